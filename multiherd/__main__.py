from multiherd.cli import main

main()

"""`Result`, which every study, forecast, scorecard and fit is, and the ways in which it is shown.

A subclass says what it found, and `Result` makes the rest: `print`, a notebook's view,
`to_dict()`, `plot()`, `to_html()` and `save(folder)`. Only `findings` and `tables` are required.

    @dataclass(frozen=True, eq=False, repr=False)  # without repr=False, print shows the fields
    class Study(Result):
        title = "Does it hold?"  # with no annotation, so that it is no field
        tests: pd.DataFrame
        warnings: tuple[str, ...]  # `warnings` and `seed` are shown if the class has them
        seed: int

        @property
        def findings(self) -> list[str]:
            return [f"The least p-value is {number(self.tests['p_value'].min())}."]

        @property
        def tables(self) -> dict[str, pd.DataFrame]:
            return {"tests": self.tests}

To say more, or less, override any of these. `Result` has no fields, so stored files do not change.

    _subject()   a line that names the data, such as `name_of_data` gives
    _view()      the blocks that `print`, a notebook and a command show
    _values()    the keys of `to_dict()` and of a command's JSON
    _pictures()  what `plot()` draws; import the drawing inside it, as matplotlib is slow
    _opening()   the blocks at the top of the report
    _sections()  the report's further blocks, by heading
    _files()     what `save` writes beside the report and the tables, by file name
    _warnings()  the `Warnings` that `print`, a notebook and the report add to the view

A block is a str, which is a paragraph; a DataFrame; or a `Picture`, `Bullets`, `Warnings`, `Note`
or `Subheading`. All text is shown as typed. A table's numbers are rounded to about three digits,
unless `formatted` has chosen their form. `number` formats one value, and `listed_values` several.

A drawing takes tables, not the result, so that it need not import the class that imports it. Its
colours and axes come from `results.style`.

A `save` with further arguments or other files overrides the method. It keeps `tables` and `force`,
and calls `write_folder`.

A command claims `result_files(...)` with `Report.writing` before the work. It then calls
`report.show(result)`, which prints the view or gives the JSON, and `result.save(folder)`.
"""

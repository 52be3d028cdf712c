"""Do investors herd in a market, and when?"""

"""Would the forecasts have held in the past?"""

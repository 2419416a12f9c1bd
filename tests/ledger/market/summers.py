"""Made-up events of New York's load."""

from datetime import date, timedelta


def _hours(peak_mw, at_hour):
    return [peak_mw - 400 * abs(hour - at_hour) - 50 * (hour > at_hour) for hour in range(24)]


def load(day, peak_mw, at_hour=16, hours=24, **more):
    mw = _hours(peak_mw, at_hour)[:hours]
    return {"type": "system_load", "start": f"{day}T00:00:00-04:00", "mw": mw} | more


def forecast(day, peak_mw, at_hour=16, days_before=1, **more):
    issued = str(date.fromisoformat(day) - timedelta(days_before))
    return load(day, peak_mw, at_hour, type="load_forecast", issued=issued, **more)

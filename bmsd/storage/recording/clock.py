"""Dates and times of day, as people and cyclers spell them."""

import re
from datetime import UTC, datetime

from bmsd.storage.recording.values import BadField, tidy

DAY_S = 86400.0

_CLOCK = re.compile(
    r"(?:(\d{1,5})(?: ?d(?:ays?)?,? ?|[.:](?=\d+:\d+:)))?(\d{1,6}):(\d\d?)(?::(\d{1,9}))?([.,]\d+)?"
    r" ?([ap]m)?",
    re.IGNORECASE,
)
_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?:[ T_,]+(.*))?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_DATES = (
    re.compile(r"(?P<day>\d\d?)[ -](?P<month>[A-Za-z]{3})[a-z]*[ -](?P<year>\d{4})"),
    re.compile(r"(?P<month>[A-Za-z]{3})[a-z]* (?P<day>\d\d?),? (?P<year>\d{4})"),
)


def _with_month_number(text: str) -> str:
    """Turns "25 Mar 2017" and "Mar 25, 2017" into "2017-03-25"."""
    for pattern in _NAMED_DATES:
        if (match := pattern.match(text)) and match["month"].lower() in _MONTHS:
            month = _MONTHS.index(match["month"].lower()) + 1
            return f"{match['year']}-{month:02}-{match['day']:0>2}{text[match.end() :]}"
    return text


def is_clock(text: str) -> bool:
    text = _with_month_number(tidy(text))
    return ":" in text or bool(_DATE.fullmatch(text))


class Clock:
    """Turns dates into seconds from the first, and `hh:mm:ss` into seconds."""

    def __init__(self, date_order: str | None, unit: str | None) -> None:
        self._orders = [date_order] if date_order else ["dmy", "mdy"]
        self._unit = unit
        self._origins: dict[str, datetime] = {}
        self._days_s = self._last_s = 0.0

    def seconds(self, text: str) -> float:
        text = _with_month_number(tidy(text))
        if match := _DATE.fullmatch(text):
            return self._since_origin(text, match)
        seconds = self._of_day(text) + self._days_s
        if DAY_S / 2 < self._last_s - seconds < DAY_S and self._last_s - self._days_s < DAY_S:
            self._days_s += DAY_S  # a time of day has passed midnight
            seconds += DAY_S
        self._last_s = seconds
        return seconds

    def _of_day(self, text: str, *, after_date: bool = False) -> float:
        match = _CLOCK.fullmatch(text)
        if not match:
            raise BadField(f"{text[:40]!r} is not a time. Write seconds, hh:mm:ss or an ISO date.")
        days, first, second, third = (int(part or 0) for part in match.groups()[:4])
        fraction, half = float(f"0.{(match[5] or '.0')[1:]}"), (match[6] or "").lower()
        if half:
            first = first % 12 + 12 * (half == "pm")
        if match[4] or half or after_date or (self._unit == "h" and not match[5]):
            return days * DAY_S + first * 3600 + second * 60 + third + fraction
        if match[5] or self._unit == "min":
            return first * 60 + second + fraction
        raise BadField(
            f"{text!r} may be hh:mm or mm:ss. Settle it with --unit time=h or --unit time=min."
        )

    def _since_origin(self, text: str, match: re.Match[str]) -> float:
        """Day and month need telling apart only once the two readings differ."""
        elapsed_s = {}
        for order in self._orders:
            try:
                moment, of_day_s = self._moment(text, match, order)
            except ValueError:
                continue
            if order not in self._origins:
                self._origins[order], self._days_s = moment, of_day_s
            elapsed_s[order] = (moment - self._origins[order]).total_seconds() + of_day_s
        if not elapsed_s:
            raise BadField(f"{text[:40]!r} is not a date. Correct it, or check --date-order.")
        if len(set(elapsed_s.values())) > 1:
            raise BadField(
                f"{text[:40]!r} may have the day or the month first. "
                "Settle it with --date-order dmy or --date-order mdy."
            )
        self._orders = list(elapsed_s)
        return round(elapsed_s[self._orders[0]] - self._days_s, 6)

    def _moment(self, text: str, match: re.Match[str], order: str) -> tuple[datetime, float]:
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4:
            try:
                moment = datetime.fromisoformat(text.removesuffix(" UTC"))
            except ValueError:
                year, month, day = first, second, third
            else:
                return moment if moment.tzinfo else moment.replace(tzinfo=UTC), 0.0
        else:
            year = third + 2000 * (third < 100)
            day_first = order == "dmy" or (match[2] == "." and len(self._orders) > 1)
            day, month = (first, second) if day_first else (second, first)
        of_day_s = self._of_day(match[5], after_date=True) if match[5] else 0.0
        return datetime(year, month, day, tzinfo=UTC), of_day_s

"""The plain-Python twin of bmsd.core.csv_line."""


def csv_line(values, digits):
    texts = [
        "" if value is None else value if isinstance(value, str) else f"{value:.{count}g}"
        for value, count in zip(values, digits, strict=True)
    ]
    return (",".join(texts) + "\n").encode()

"""The plain-Python twin of bmsd.core.csv_fields."""


def floats_at(fields, positions, commas):
    texts = [fields[position] for position in positions]
    if commas:
        texts = [text.replace(".", "!").replace(",", ".") for text in texts]
    return [float(text) if text else None for text in texts]


def csv_line(values, digits):
    texts = [
        "" if value is None else value if isinstance(value, str) else f"{value:.{count}g}"
        for value, count in zip(values, digits, strict=True)
    ]
    return (",".join(texts) + "\n").encode()

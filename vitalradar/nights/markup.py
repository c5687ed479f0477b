"""The parts that all reports are made of. Their arguments are HTML already."""

from __future__ import annotations

MAX_ROWS = 5000


def figure(title: str, body: str) -> str:
    return f"<figure><h3>{title}</h3>{body}</figure>"


def table(title: str, heads: list[str], rows: list[list[str]]) -> str:
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) for row in rows[:MAX_ROWS])
    whole = f"<table><thead><tr>{''.join(f'<th>{head}</th>' for head in heads)}<tbody>{body}</table>"
    more = f"<p>And {len(rows) - MAX_ROWS} more, which the report's JSON lists.</p>" * (len(rows) > MAX_ROWS)
    return f'<h3>{title}</h3><div class="table">{whole if rows else "<p>None while watched.</p>"}</div>{more}'

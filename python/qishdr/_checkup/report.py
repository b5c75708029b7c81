"""What a check found."""

import base64
import html
import io
import textwrap
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from types import SimpleNamespace
from typing import TYPE_CHECKING

from .._image import HDRImage
from .._validation.extras import optional
from .findings import Curves, Finding, NotChecked, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INDENT, _WIDTH = 17, 100


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The result of `check`. It prints as the command's text, and shows its page in a notebook."""

    #: Each has a `code`, a `size`, a `message`, a `cure`, and the other keys of the command's JSON.
    findings: list[SimpleNamespace]
    #: The codes of the checks that found nothing.
    passed: list[str]
    #: Each has a `code` and a `reason`.
    not_checked: list[SimpleNamespace]
    _hdr: HDRImage
    _curves: Curves | None

    def __repr__(self) -> str:
        rows = [
            row for one in self.findings for row in ((one.code, one.message), ("  cure", one.cure))
        ]
        rows += [("passed", ", ".join(self.passed))] * bool(self.passed)
        rows += [("not checked", f"{one.code}: {one.reason}") for one in self.not_checked]
        lines = [
            textwrap.fill(
                text,
                _WIDTH,
                initial_indent=label.ljust(_INDENT),
                subsequent_indent=" " * _INDENT,
                break_on_hyphens=False,
            )
            for label, text in rows
        ]
        return "\n".join(["no faults found"] * (not self.findings) + lines)

    def _repr_html_(self) -> str:
        text = f"<pre>{html.escape(repr(self))}</pre>"
        if find_spec("matplotlib") is None:
            return text
        self.plot().savefig(png := io.BytesIO(), dpi=90, format="png")
        source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
        return f'{text}<img alt="The light, the misfit and the SNR" src="{source}">'

    def plot(self, title: str = "") -> "Figure":
        """A page with the findings, the light, the misfit and the SNR. It needs Matplotlib."""
        optional("matplotlib", "plot", "plotting")
        from . import page

        return page.draw(self.findings, self.not_checked, self._hdr, self._curves, title)


def report_of(
    codes: Sequence[str], verdicts: Sequence[Verdict], hdr: HDRImage, curves: Curves | None
) -> Report:
    ordered = [v for code in codes for v in verdicts if v and v.code == code]
    findings = [asdict(one) for one in ordered if isinstance(one, Finding)]
    found = {finding["code"] for finding in findings}
    skipped = [one for one in ordered if isinstance(one, NotChecked) and one.code not in found]
    details = [finding.pop("details") for finding in findings]
    return Report(
        [SimpleNamespace(**one, **more) for one, more in zip(findings, details, strict=True)],
        [code for code in codes if all(one.code != code for one in ordered)],
        [SimpleNamespace(**asdict(one)) for one in skipped],
        hdr,
        curves,
    )

"""The charge that a person sees: it moves with the current, and glides to each correction."""

from bmsd.model.reasons import Reason

GLIDE_S = 20.0
FASTEST_PER_S = 0.001
SETTLING_S = 420.0
SETTLING_PER_S = 0.004
"""The fastest glide while a start from an unknown charge, or a large correction, settles."""
FLAGGED_S = 60.0
LOW_SOC, LOW_RELEASE_SOC = 0.10, 0.13
UNCERTAIN, UNCERTAIN_RELEASE = 0.15, 0.12


class Glide:
    def __init__(self) -> None:
        self._soc: float | None = None
        self._counted = self.age_s = 0.0
        self.behind = 0.0
        """How far what is shown is from the estimate."""

    def start(self, soc: float | None, *, known: bool) -> None:
        self._soc, self.age_s = soc, SETTLING_S if known else 0.0

    def follow(self, step_s: float, soc: float, counted: float, span: float) -> float:
        """`counted` is the charge counted so far, and `span` how much of it is usable."""
        soc = 0.0 if soc < 0.0 else 1.0 if soc > 1.0 else soc
        shown = soc if self._soc is None else self._soc + (counted - self._counted) / span
        if abs(soc - shown) > UNCERTAIN:
            self.age_s = min(self.age_s, FLAGGED_S)
        most = step_s * (FASTEST_PER_S if self.age_s >= SETTLING_S else SETTLING_PER_S)
        glide = (soc - shown) * step_s / (step_s + GLIDE_S) if step_s < GLIDE_S else soc - shown
        shown += -most if glide < -most else most if glide > most else glide
        shown = 0.0 if shown < 0.0 else 1.0 if shown > 1.0 else shown
        self._soc, self._counted, self.behind = shown, counted, abs(soc - shown)
        self.age_s += step_s
        return shown


class Display:
    """A gliding charge, with the bound on its error and its warnings."""

    def __init__(self) -> None:
        self.glide = Glide()
        self.error = 1.0
        self.warnings: tuple[Reason, ...] = ()
        self._low = self._uncertain = False

    def follow(self, step_s: float, soc: float, counted: float, span: float, error: float) -> float:
        shown = self.glide.follow(step_s, soc, counted, span)
        error += self.glide.behind
        self.error = error if error < 1.0 else 1.0

        low_soc = LOW_RELEASE_SOC if self._low else LOW_SOC
        low = shown < low_soc or soc < low_soc
        uncertain = self.glide.age_s < FLAGGED_S or error > (
            UNCERTAIN_RELEASE if self._uncertain else UNCERTAIN
        )
        if low != self._low or uncertain != self._uncertain:
            self._low, self._uncertain = low, uncertain
            self.warnings = (Reason.LOW_CHARGE,) * low + (Reason.SOC_UNCERTAIN,) * uncertain
        return shown

"""One site's work on one study: its data as the study sees it, and the draft answer to each job."""

from pathlib import Path

from fedrecon.agent.coarse import CoarseView, coarse_view
from fedrecon.agent.density import answer_density
from fedrecon.agent.fine_grain import fine_grain
from fedrecon.agent.notes import Note
from fedrecon.agent.summary import summarise
from fedrecon.agent.view import SiteView
from fedrecon.protocol.messages import Answer
from fedrecon.protocol.state import State


class Work:
    def __init__(self, view: SiteView, outputs: Path, salt: bytes) -> None:
        self.view = view
        self.outputs = outputs
        self.salt = salt
        self._coarse: CoarseView | None = None

    def coarse(self, state: State) -> CoarseView:
        """For any state after round 1. The coarse nodes are fixed by then, so this is worked out once."""
        if self._coarse is None:
            self._coarse = coarse_view(self.view, state)
        return self._coarse

    def draft(self, state: State, notes: list[Note]) -> Answer:
        """The answer to the open job. It is unsigned: only the gate signs."""
        if state.fine_grain is not None:
            return fine_grain(self.view, state, self.coarse(state), state.fine_grain, self.outputs, self.salt)
        if state.rounds:
            return answer_density(self.view, state, self.coarse(state), notes)
        return summarise(self.view, state.job_digest, notes)

"""A worker that runs its job in the test's own process, which spares loading PyTorch for every Apply."""

import shutil

from CardiacArtifactLab.jobs import worker
from CardiacArtifactLabUI.process import WorkerProcess


class InlineWorker(WorkerProcess):
    """The request and the result still pass through their files."""

    def _launch(self, python):
        (self._folder / "output.log").touch()
        self._exit_code = worker.run(self._folder)

    def exit_code(self):
        return self._exit_code

    def close(self):
        shutil.rmtree(self._folder)

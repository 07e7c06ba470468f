"""What this version pickles must outlive any move of its modules."""

import copy
import io
import pickle
import pickletools
import sys

import pytest

import pyjacobi as pj

from . import contents
from .test_release import RELEASES, unpickled

CLASSES = [name for name in pj.__all__ if isinstance(getattr(pj, name), type)]
COUNTS = pj.AlleleCounts([0, 10, 20], [7, 9, 8], 20, names=["a"])


def examples(name):
    unreleased = {
        "Stats": lambda: pj.solve(pj.TourismModel(), tol=1e-3).stats,
        "Feedback": lambda: pj.Feedback(pj.TanhFeedback(), drift=([0, 1], [0, -0.3])),
        "Policy": lambda: pj.best_policy(pj.TourismModel(), 0.5, 1, 1, tol=1e-3),
        "AlleleCounts": lambda: COUNTS,
        "LogLikelihood": lambda: pj.log_likelihood(COUNTS, 1000, 0.01),
        "SelectionFit": lambda: pj.fit_selection(COUNTS, pj.Epochs({0: 1000, 5: 300}), epochs=[10], tol=0.01),
        "Forecasts": lambda: pj.forecast(
            {"a": (range(30), [0.3 + pow(3, k, 101) / 300 for k in range(30)])}, 2, upper=0.8
        ),
        "Spectrum": lambda: pj.frequency_spectrum(1000, 5, [0, 0.01]).fold(),
        "LongMemory": lambda: pj.LongMemory(1, 2, 0.5),
    }
    return [unreleased[name]()] if name in unreleased else unpickled(RELEASES[-1], name)


class PublicNamesOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("pyjacobi."), f"the pickle names {module}.{name}"
        return super().find_class(module, name)


class Reservoir(pj.JacobiProcess):
    pass


@pytest.mark.parametrize("name", CLASSES)
def test_a_pickle_names_no_private_module_or_attribute(name):
    for value in examples(name):
        contents.answers(value)  # which fills its caches
        saved = pickle.dumps(value)
        assert contents.stored(PublicNamesOnly(io.BytesIO(saved)).load()) == contents.stored(value)
        words = {word for _, word, _ in pickletools.genops(saved) if isinstance(word, str) and word.startswith("_")}
        assert words <= {"_restore", "_reconstruct", "_frombuffer"}  # the last two are NumPy's


def test_a_pickle_opens_before_the_package_is_imported(run, tmp_path):
    (tmp_path / "saved").write_bytes(pickle.dumps(pj.TourismModel(0.6), protocol=0))
    assert run(sys.executable, "-c", "import pickle; print(pickle.load(open('saved', 'rb')).delta)").stdout == "0.6\n"


def test_a_pickle_from_a_later_version_is_refused():
    class Later:
        def __init__(self, kind, version):
            self.form = pj._restore, (kind, ()), (version, {"kappa": 1.0})

        def __reduce__(self):
            return self.form

    assert pickle.loads(pickle.dumps(Later("TanhFeedback", 1))) == pj.TanhFeedback(1.0)
    for later in (Later("TanhFeedback", 2), Later("Unheard", 1)):
        with pytest.raises(pickle.UnpicklingError, match="upgrade pyjacobi"):
            pickle.loads(pickle.dumps(later))


def test_a_subclass_and_the_attributes_of_an_error_survive():
    own, error = Reservoir(1, 0.6, 0.3), pj.ExecutorError("lost")
    error.scan = "so far"
    for copied in (copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))):
        assert (type(copied(own)), copied(own)) == (Reservoir, own)
        assert (copied(error).args, copied(error).scan) == (("lost",), "so far")

"""Run one contender on one task, and score it. A peer's library is imported only when that peer runs."""

from . import classics, product, ridge
from .cache import PRODUCT, Result

PEERS = {"classic": "classic", "pyriemann": "pyRiemann", "eegnet": "EEGNet", "shallow": "ShallowFBCSPNet"}
NAMED_MODELS = "models"
CONTENDERS = [*PEERS, PRODUCT, NAMED_MODELS]
_CLASSICS = {
    "time-domain LDA": classics.time_domain_lda,
    "band power, LDA": classics.band_power_lda,
    "CSP, LDA": classics.csp_lda,
    "LDA, 4 bins": classics.four_bins_lda,
    "LDA, last 250 ms": classics.last_250_ms_lda,
    "ridge": ridge.ridge,
    "band power, ridge": ridge.band_power_ridge,
}


def compete(contender, task, model):
    outputs, facts = product.decode(task, model) if contender == PRODUCT else (_peer(contender, task), {})
    score = task.protocol.metric.score
    scores = [float(score(test.truth, rows)) for test, rows in zip(task.tests, outputs, strict=True)]
    return Result(scores, **facts)


def _peer(contender, task):
    method = task.protocol.peers[contender]
    if contender == "classic":
        return _CLASSICS[method](task)
    if contender == "pyriemann":
        from . import riemann

        return riemann.METHODS[method](task)
    from . import networks

    return networks.decode(task, networks.ARCHITECTURES[contender], networks.RECIPES[method])

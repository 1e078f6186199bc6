"""The works that the methods cite. A policy or a statistic names its own by these keys."""

from collections.abc import Iterable

from analysis.presentation.layout.blocks import Block, Cited, Prose, Work

# fmt: off
WORKS = {work.key: work for work in (
    Work("andrews2024", "Andrews, I. and Kitagawa, T. and McCloskey, A.", 2024,
         "Inference on winners",
         "Quarterly Journal of Economics", "139", "1", "305–358", "10.1093/qje/qjad043"),
    Work("besag1991", "Besag, J. and Clifford, P.", 1991,
         "Sequential Monte Carlo p-values",
         "Biometrika", "78", "2", "301–304", "10.1093/biomet/78.2.301"),
    Work("deliu2021", "Deliu, N. and Williams, J. J. and Villar, S. S.", 2021,
         "Efficient inference without trading-off regret in bandits: An allocation probability "
         "test for Thompson sampling",
         "arXiv:2111.00137"),
    Work("hadad2021", "Hadad, V. and Hirshberg, D. A. and Zhan, R. and Wager, S. and Athey, S.",
         2021, "Confidence intervals for policy evaluation in adaptive experiments",
         "Proceedings of the National Academy of Sciences", "118", "15", "e2014602118",
         "10.1073/pnas.2014602118"),
    Work("holm1979", "Holm, S.", 1979,
         "A simple sequentially rejective multiple test procedure",
         "Scandinavian Journal of Statistics", "6", "2", "65–70"),
    Work("kasy2021", "Kasy, M. and Sautmann, A.", 2021,
         "Adaptive treatment assignment in experiments for policy choice",
         "Econometrica", "89", "1", "113–132", "10.3982/ECTA17527"),
    Work("li2021", "Li, T. and Nogas, J. and others", 2021,
         "Algorithms for adaptive experiments that trade-off statistical analysis with reward: "
         "Combining uniform random assignment and reward maximization",
         "arXiv:2112.08507"),
    Work("offerwestort2021", "Offer-Westort, M. and Coppock, A. and Green, D. P.", 2021,
         "Adaptive experimental design: Prospects and applications in political science",
         "American Journal of Political Science", "65", "4", "826–844", "10.1111/ajps.12597"),
    Work("ramdas2023", "Ramdas, A. and Grünwald, P. and Vovk, V. and Shafer, G.", 2023,
         "Game-theoretic statistics and safe anytime-valid inference",
         "Statistical Science", "38", "4", "576–601", "10.1214/23-STS894"),
    Work("rosenbaum2002", "Rosenbaum, P. R.", 2002,
         "Covariance adjustment in randomized experiments and observational studies",
         "Statistical Science", "17", "3", "286–327", "10.1214/ss/1042727942"),
    Work("russo2020", "Russo, D.", 2020,
         "Simple Bayesian algorithms for best-arm identification",
         "Operations Research", "68", "6", "1625–1647", "10.1287/opre.2019.1911"),
    Work("sidak1967", "Šidák, Z.", 1967,
         "Rectangular confidence regions for the means of multivariate normal distributions",
         "Journal of the American Statistical Association", "62", "318", "626–633",
         "10.1080/01621459.1967.10482935"),
    Work("simon2011", "Simon, R. and Simon, N. R.", 2011,
         "Using randomization tests to preserve type I error with response adaptive and "
         "covariate adaptive randomization",
         "Statistics & Probability Letters", "81", "7", "767–772"),
    Work("thompson1933", "Thompson, W. R.", 1933,
         "On the likelihood that one unknown probability exceeds another in view of the evidence "
         "of two samples",
         "Biometrika", "25", "3/4", "285–294"),
    Work("zhang2020", "Zhang, K. W. and Janson, L. and Murphy, S. A.", 2020,
         "Inference for batched bandits",
         "Advances in Neural Information Processing Systems", "33", "", "9818–9829"),
)}
# fmt: on


def cite(sentence: str, *keys: str) -> str | Cited:
    """The sentence, with these works before its full stop."""
    return Cited(sentence.removesuffix("."), [WORKS[key] for key in keys]) if keys else sentence


def cited_in(document: Iterable[Block]) -> list[Work]:
    """In alphabetical order."""
    sentences = (one for block in document if isinstance(block, Prose) for one in block.sentences)
    works = {work for one in sentences if isinstance(one, Cited) for work in one.works}
    return sorted(works, key=lambda work: work.key)

"""What a column's name and unit say that it holds, and so which role it may play."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from memkern.io.readers.headers import NEUTRAL_WORDS, PRODUCT, split_header
from memkern.io.units import quantity_of

# Names of each role as `_key` spells them, best first. Names joined by "|" rank equally.
_NAMES = {
    "time": "steptime|timeaction intervaltime time|t|times|zeit|temps|tiempo|tempo "
    "elapsedtime|testtime|seriestime reducedtime lag|lagt|lagtime|timelag|tau|τ|delay "
    "runtime|totaltime|timesequence|timestamp",
    "counter": "chan|channel|ch|bin|timedelta|timestep|step|steps|frame",
    "row": "index|idx|no|nr|pointno|point|points|row|id|measpts|unnamed0|ncount",
    "frequency": "angularfrequency|angfrequency|angfreq|omega|ω|w|kreisfrequenz "
    "frequency|freq|f|frequenz|frequence|nu|ν",
    "storage": "storage|storagemodulus|g'|e'|m'|gp|ep|gprime|eprime|gstor|estor|gstorage|estorage"
    "|elasticmodulus|speichermodul|moduledeconservation|modulodealmacenamiento g1|e1",
    "loss": "loss|lossmodulus|g''|e''|m''|gpp|epp|gdoubleprime|edoubleprime|gloss|eloss"
    "|gprimeprime|eprimeprime|gdprime|edprime|g2prime|e2prime|viscousmodulus|verlustmodul"
    "|moduledeperte|modulodeperdida g2|e2",
    "tan_delta": "tandelta|tanδ|tand|tan|tgδ|tgdelta|tgd|losstangent|lossfactor|dampingfactor"
    "|dissipationfactor|verlustfaktor|g''g'|e''e'",
    "phase": "phase|phaseangle|phaseshift|phaseshiftangle|phaselag|lossangle|phasenwinkel"
    "|verlustwinkel|phasenverschiebungswinkel delta|δ",
    "magnitude": "complexmodulus|g*|e*|m*|gstar|estar|gabs|eabs|absg*|abse*|gcomplex|ecomplex"
    "|ecomp|gcomp|gmag|emag|modulecomplexe|modulocomplejo"
    "|dynamicmodulus|komplexermodul|komplexerschubmodul magnitude",
    "viscosity": "complexviscosity|η*|eta*|etastar|komplexeviskositat",
    "modulus": "relaxationmodulus|erelax|grelax|relaxationsmodul|gt|et modulus|modul|module "
    "shearmodulus|tensilemodulus g|e",
    "compliance": "creepcompliance|compliance|jt|dcreep|nachgiebigkeit j d",
    "stress": "stress|shearstress|tensilestress|spannung|schubspannung|contrainte|esfuerzo sigma|σ",
    "strain": "strain|shearstrain|tensilestrain|dehnung|deformation|deformacion "
    "gamma|γ|epsilon|eps|ε",
    "correlation": "correlation|autocorrelation|vacf|acf|sacf|vaf|corr|autocorr|cvv|ct c",
    "output": "output decay|fluorescence|signal|response counts|data|intensity y",
    "input": "input irf|prompt|instrumentresponse|excitation",
    "u": "u|ut",
    "sd": "sd|std|stdev|stddev|standarddeviation se|sem|stderr|standarderror "
    "uncertainty|error|err sigma|σ",
    "temperature": "sampletemperature|ts temperature|temp|temperatur",
    "msd": "msd|meansquaredisplacement|meansquareddisplacement emsd|imsd|tamsd|eamsd",
    "position": "position|pos|coordinate|coord|trajectory|displacement|distance|separation"
    "|dihedral|velocity|vel|vx|vy|vz",
    "other": "torque|force|load|gap|extension|elongation|length|height|depth|deflection|weight"
    "|mass|pressure|humidity|energy|viscosity|eta|η|η'|η''|eta'|eta''|j'|j''|j*|d'|d''|d*|damping"
    "|stretch|rate|speed|angle|status|flag|code|kraft|weg|moment|drehmoment|viskositat|log|log10",
}
_RANKS = {
    role: {name: rank for rank, group in enumerate(names.split()) for name in group.split("|")}
    for role, names in _NAMES.items()
}
# Any measured quantity can play these, so a longer name may suit one of them and another role.
GENERIC = ("output", "input", "u")
MECHANICAL = ("modulus", "compliance", "stress", "strain", "storage", "loss")
_KEYWORDS = {
    name: role
    for role, ranks in reversed(_RANKS.items())
    if role not in (*GENERIC, "counter", "row", "sd")
    for name in ranks
    if (len(name) > 2 or name[-1] in "'*δη") and name not in ("delta", "magnitude")
}
_QUANTITIES = {
    "time": ("time",),
    "frequency": ("frequency", "rate"),
    **dict.fromkeys(("storage", "loss", "magnitude", "modulus", "stress"), ("pressure",)),
    **dict.fromkeys(("strain", "tan_delta"), ("ratio",)),
    "phase": ("angle",),
    "viscosity": ("viscosity",),
    "compliance": ("compliance",),
    "temperature": ("temperature",),
}
_BY_THEIR_UNIT = {("stress", "tau"), ("stress", "τ"), ("phase", "phi"), ("phase", "φ")}
_WITH_A_NEUTRAL_WORD, WITHIN_A_LONGER_NAME, _DOUBTFUL = 20, 50, 200

TRANSFORMS = {"log", "log10", "ln", "lg", "db", "sqrt"}
# With one of these words, a header such as "Strain rate" is another quantity than "Strain".
_ANOTHER_QUANTITY = {
    *("rate", "normal", "constant", "coefficient", "factor", "tangent", "ratio", "date", "code"),
    *("flag", "status", *TRANSFORMS),
}
DEVIATIONS = {*_RANKS["sd"], "deviation", "dev"}
_DEVIATION_FILLERS = {"standard", "of", "the", "in", "bar", "bars", "abs", "absolute", "1", "noise"}
_PARTS = {
    "storage": {"storage", "elastic", "real", "re"},
    "loss": {"loss", "viscous", "imaginary", "imag", "im"},
    "magnitude": {"complex", "magnitude", "abs", "absolute", "dynamic"},
}
_SYMBOL = re.compile(
    r"(?<![A-Za-z])(?:[GE]t?|(?i:[ge](?:['′″\"*]|_?(?:pp?|(?:d|double)?prime|stor(?:age)?|loss|r|rel"
    r"|relax|star|abs|mag|comp(?:lex)?))))(?![A-Za-z])"
)
_ARGUMENT = re.compile(r" ?\((t|ω|w|omega|f)\)")


def words_of(name: str) -> list[str]:
    name = re.sub("[′’‘´`ʹ]", "'", re.sub('["”“″ʺ]', "''", name))
    name = re.sub(r"\|(\w+) ?\*?\|", r"\1*", name.replace("^", "").replace("∗", "*"))
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z]{2})", " ", name)
    name = re.sub(r"^(log|lg|ln)(?=[tfwω]$)", r"\1 ", unicodedata.normalize("NFKD", name).lower())
    name = "".join(character for character in name if not unicodedata.combining(character))
    return re.findall(r"(?:[gemjdη]|eta)\*(?![^\W_])|(?:[^\W_]|')+", name)


def _key(name: str) -> str:
    return "".join(words_of(name))


def same_name(first: str, second: str) -> bool:
    return bool(_key(first)) and _key(first) == _key(second)


def suits(unit: str, role: str) -> bool:
    """False only for a unit that is understood, and measures something else."""
    if not unit or role not in _QUANTITIES:
        return True
    # A simulation's stress may be in kT/nm³, and an indenter's modulus in N/m.
    return quantity_of(unit) in (None, *_QUANTITIES[role], *["other"] * (role in MECHANICAL))


@lru_cache(maxsize=1 << 16)
def rank(name: str, role: str, unit: str = "") -> int | None:
    """How well a column suits a role: lower is better, and None is not at all."""
    ranks = _RANKS.get(role, {_key(role): 0})
    if (name, role) in (("T", "time"), ("F", "frequency"), ("T", "temperature")):
        return _DOUBTFUL if suits(unit, role) else None  # as often a temperature, or a force
    if unit and (role, _key(name)) in _BY_THEIR_UNIT and quantity_of(unit) in _QUANTITIES[role]:
        return WITHIN_A_LONGER_NAME
    bare = words_of(_ARGUMENT.sub("", name))
    spellings = {
        "".join(word for word in bare if word not in NEUTRAL_WORDS): _WITH_A_NEUTRAL_WORD,
        "".join(bare): 0,
        _key(name): 0,
    }
    if role == "phase" and "raw" in bare:  # a rheometer's raw phase includes its inertia
        return None
    for key, penalty in reversed(spellings.items()):
        # A word says what a column is. A symbol says so only together with its unit.
        if key in ranks and (len(key) > 5 or key == "time" or suits(unit, role)):
            return ranks[key] + penalty
    # In 'Modulus 5%', the unit belongs to the number.
    if role in ("counter", "row") or not (suits(unit, role) or re.search(r" [\d.]+$", name)):
        return None
    if role in GENERIC or role not in _RANKS:
        named = any(len(word) > 2 and word in ranks for word in bare)
        found = named and not (_ANOTHER_QUANTITY | DEVIATIONS).intersection(bare)
    else:
        found = _described(name) == role
    return WITHIN_A_LONGER_NAME if found else None


@lru_cache(maxsize=4096)
def _described(name: str) -> str | None:
    """The quantity in a longer name: its last telling word, unless another word changes it."""
    if any(_key(name) in ranks for ranks in _RANKS.values()):
        return None
    if PRODUCT.fullmatch(name):
        return "correlation"
    words = words_of(re.split(r"[ _](?:(?:vs|versus|at|after|for|@)(?![a-z])|[\d.]+ ?%)", name)[0])
    has = set(words).intersection
    hits = [_KEYWORDS[word] for word in words if word in _KEYWORDS]
    is_quotient = re.search(r"[/·*] ?(?:ω|w\b|omega)|['\"′″] ?/ ?[GE]['\"′″]", name)
    if has(DEVIATIONS - {"sigma", "σ"}):
        return "other" if has(_ANOTHER_QUANTITY) else "sd"
    if has({"square", "squared"}) and has({"displacement", "displacements"}):
        return "msd"
    is_tangent = "tan_delta" in hits or (
        has({"loss", "damping"}) and has({"factor", "tangent", "tg"})
    )
    if is_tangent and not has(TRANSFORMS):
        return "tan_delta"
    for role, harmless in (("correlation", "coefficient"), ("modulus", "constant")):
        if hits[-1:] == [role] and has(_ANOTHER_QUANTITY) == {harmless}:
            return role
    if "modulus" in hits and has({"creep"}):  # 1/J(t), which is not G(t)
        return "other"
    if has(_ANOTHER_QUANTITY) or is_quotient or ("phase" in hits and has({"in", "out"})):
        return "other"
    part = next((role for role, marks in _PARTS.items() if has(marks) or role in hits), None)
    if has({"viscosity", "eta", "η"}) or "viscosity" in hits:
        is_complex = has({"complex"}) or "viscosity" in hits
        return "viscosity" if is_complex and part in (None, "magnitude") else "other"
    if has({"angle"}) and has({"phase", "loss"}):
        return "phase"
    telling = [role for role in hits if role not in ("other", "position", "temperature")] or hits
    head = telling[-1] if telling else "modulus" if part and has({"g", "e"}) else None
    if part and head in ("modulus", *_PARTS):
        return "other" if "other" in hits else part
    # The parts of an oscillating compliance, stress or strain are not those of a history.
    is_oscillating = has({"complex"}) or (head == "compliance" and part)
    return "other" if is_oscillating and head in ("compliance", "stress", "strain") else head


def meaning(name: str, unit: str = "") -> str | None:
    """The role that a column suits best, if any."""
    ranked = [(found, role) for role in _RANKS if (found := rank(name, role, unit)) is not None]
    return min(ranked, key=lambda pair: (pair[0], pair[1] in GENERIC))[1] if ranked else None


def is_whole_name(text: str) -> bool:
    """Whether `text` is one of the names above as a whole, with or without a unit."""
    return any(_key(split_header(text)[0]) in ranks for ranks in _RANKS.values())


def is_deviation_of(name: str, unit: str, role: str, signal: str) -> bool:
    """Whether a column is the scatter of the one named `signal`, which plays `role`."""
    words = words_of(name)
    if not DEVIATIONS.intersection(words):
        return False
    if role in ("strain", "compliance") and _key(name) in ("sigma", "σ"):  # the stress
        return False
    fillers = DEVIATIONS | _DEVIATION_FILLERS | NEUTRAL_WORDS | {"measurement"}
    fillers |= {"relative", "rel"} if unit == "%" else set()
    rest = " ".join(word for word in words if word not in fillers)
    return not rest or same_name(rest, signal) or rank(rest, role) is not None


def deformations(headers: Iterable[str]) -> set[str]:
    """Which of "shear" and "tensile" these headers of moduli, stress or strain speak of."""
    found = set()
    for header in headers:
        name = split_header(header)[0]
        if re.search(r"shear|schub|torsion", name, re.IGNORECASE):
            found.add("shear")
        elif re.search(
            r"tensile|tension|young|compress|elongation|flexur|bending|zug", name, re.IGNORECASE
        ):
            found.add("tensile")
        elif symbol := _SYMBOL.search(name):
            found.add("shear" if symbol[0][0] in "Gg" else "tensile")
    return found

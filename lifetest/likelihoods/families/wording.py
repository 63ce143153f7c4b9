"""The names of the built-in families, as a sentence has them."""

import re

_PEOPLE = (
    "Birnbaum Burr Chen Fréchet Gaussian Gompertz Haghighi Kumaraswamy Lehmann Lindley Lomax Marshall Nadarajah Olkin "
    "Rayleigh Saunders Weibull XII"
)
_SPELLINGS = {name.lower().replace("é", "e"): name for name in _PEOPLE.split()}
_JOINED = "Birnbaum|Lehmann|Marshall|Nadarajah|two"


def in_prose(name: str) -> str:
    """Write a built-in family's name as a sentence has it, such as "weighted Nadarajah-Haghighi"."""
    words = " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))
    return re.sub(rf"\b({_JOINED}) ", r"\1-", words)

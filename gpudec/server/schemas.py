"""The API's requests and answers. Names are spelled as LibreTranslate spells them."""

from typing import Literal

from pydantic import BaseModel, Field, Json

from gpudec.server.limits import MAX_ALTERNATIVES

_SOURCE = Field(description="A code from /languages, or auto.", examples=["en"])
_PIVOT = Field(None, description="The language passed through, if the pair has no model.")

_Link = tuple[tuple[int, int], tuple[int, int]]


class Keyed(BaseModel):
    api_key: str | None = Field(None, description="If the server has one.", examples=[""])


class DetectRequest(Keyed):
    q: str | list[str] = Field(description="A text, or a list.", examples=["Where is the station?"])


class TranslateRequest(DetectRequest):
    source: str = _SOURCE
    target: str = Field(description="A code from /languages.", examples=["de"])
    format: Literal["text", "html"] = Field("text", description="html keeps the markup as it is.")
    alternatives: int = Field(0, ge=0, le=MAX_ALTERNATIVES, description="Further translations.")
    glossary: dict[str, str] | Json[dict[str, str]] | None = Field(
        None,
        description="Terms and the translations that they must get. In a form, it is JSON text.",
        examples=[{}],
    )
    unknown: Literal["copy", "drop", "mark"] = Field(
        "copy", description="What becomes of words that the model lacks; mark gives ⟦word⟧."
    )
    align: bool = Field(False, description="Also give the word links.")
    confidence: bool = Field(False, description="Also give the chrF to expect, from 0 to 1.")


class ManyRequest(Keyed):
    q: str = Field(examples=["Where is the station?"])
    source: str = _SOURCE
    target: str | None = Field(
        None, description="Leave it out for every language.", examples=["de"]
    )
    back: bool = Field(False, description="Also translate each result back.")


class SpeechRequest(Keyed):
    source: str = Field(description="A language that has `speech` in /languages.")
    target: str | None = Field(None, description="Leave it out for every language.")
    back: bool = Field(False, description="Also translate each result back.")


class Detection(BaseModel):
    language: str
    confidence: float = Field(description="The percentage of the letters that are in known words.")


class Translated(BaseModel):
    translatedText: str | list[str] = Field(description="A list if `q` is one.")
    pivot: str | None = _PIVOT
    alternatives: list[str] | list[list[str]] | None = None
    alignment: list[_Link] | list[list[_Link]] | None = Field(
        None, description="Pairs of spans [start, end) of code points, in `q` and `translatedText`."
    )
    confidence: float | list[float] | None = Field(None, description="Of `translatedText`.")
    detectedLanguage: Detection | list[Detection] | None = None


class InLanguage(BaseModel):
    target: str
    translatedText: str
    pivot: str | None = _PIVOT
    backTranslation: str | None = Field(None, description="If asked for, and models lead back.")
    backPivot: str | None = _PIVOT


class InLanguages(BaseModel):
    source: str
    translations: list[InLanguage]


class Heard(InLanguages):
    recognizedText: str


class Language(BaseModel):
    code: str
    name: str
    nativeName: str
    dir: Literal["ltr", "rtl", "auto"]
    targets: list[str]
    speech: bool = Field(description="Whether speech in it can be recognised.")


class Problem(BaseModel):
    error: str

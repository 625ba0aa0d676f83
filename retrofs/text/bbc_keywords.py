"""BBC BASIC's keywords, and what each does to the tokenising of the rest of its line."""

from functools import cache
from typing import NamedTuple

WHOLE_WORD = "w"  # not a keyword when a name goes on after it
MID_STATEMENT = "m"
STARTS_STATEMENT = "s"
TAKES_LINE_NUMBERS = "n"
REST_IS_TEXT = "r"
PSEUDO_VARIABLE = "p"  # has another token when it is assigned to

# Token and effects; where they differ, those of 8-bit BASIC, a slash and those of BASIC V.
# In the order of search, which decides what an abbreviation stands for.
_KEYWORDS = """
    AND=80/80m ABS=94 ACS=95 ADVAL=96 ASC=97 ASN=98 ATN=99 AUTO=C6n/C78Fn APPEND=/C78Em BGET=9Aw
    BPUT=D5wm BEATS=/C89Em BEAT=/C68Fm COLOUR=FBm CALL=D6m CASE=/C88Em CHAIN=D7m CHR$=BD CLEAR=D8w
    CLOSE=D9wm CLG=DAw CLS=DBw COS=9B COUNT=9Cw CIRCLE=/C88Fm CRUNCH=/C790m COLOR=FBm DATA=DCr
    DEG=9D DEF=DD DELETE=C7n/C791n DIV=81 DIM=DEm DRAW=DFm ENDPROC=E1w EDIT=/C792r ENDWHILE=/CEw
    ENDCASE=/CBw ENDIF=/CDw END=E0w ENVELOPE=E2m ELSE=8Bsn EVAL=A0 ERL=9Ew ERROR=85s EOF=C5w
    EOR=82/82m ERR=9Fw EXP=A1 EXT=A2w ELLIPSE=/C89Dm FOR=E3m FALSE=A3w FILL=/C890m FN=A4/A4m
    GOTO=E5mn GET$=BE GET=A5 GOSUB=E4mn GCOL=E6m HIMEM=93wmp HELP=/C793w INPUT=E8m IF=E7m INKEY$=BF
    INKEY=A6 INT=A8 INSTR(=A7 INSTALL=/C79Fm LIST=C9n/C794n LINE=86/86m LOAD=C8m/C795m LOMEM=92wmp
    LOCAL=EAm LEFT$(=C0 LEN=A9 LET=E9s LOG=AB LN=AA LIBRARY=/C89Bm LVAR=/C796w MID$(=C1 MODE=EBm
    MOD=83 MOVE=ECm MOUSE=/C897m NEXT=EDm NEW=CAw/C797w NOT=AC OLD=CBw/C798w ON=EEm OFF=87 OF=/CA
    ORIGIN=/C891m OR=84/84m OPENIN=8E OPENOUT=AE OPENUP=AD OSCLI=FFm OTHERWISE=/7Fs OVERLAY=/C8A3m
    PRINT=F1m PAGE=90wmp PTR=8Fwmp PI=AFw PLOT=F0m POINT(=B0 POINT=/C892m PROC=F2m POS=B1w
    QUIT=/C898w RETURN=F8w REPEAT=F5 REPORT=F6w READ=F3m REM=F4r RUN=F9w RAD=B2 RESTORE=F7mn
    RIGHT$(=C2 RND=B3w RECTANGLE=/C893m RENUMBER=CCn/C799n STEP=88 SAVE=CDm/C79Am SGN=B4 SIN=B5
    SQR=B6 SOUND=D4m SPC=89 STR$=C3 STRING$(=C4 STOP=FAw STEREO=/C8A2m SUM=/C68Em SWAP=/C894m
    SYS=/C899m TAN=B7 TAB(=8A TEMPO=/C89Fm TEXTLOAD=/C79Bm TEXTSAVE=/C79Cm THEN=8Csn TIME=91wmp
    TINT=/C89Cm TO=B8 TRACE=FCmn TRUE=B9w TWINO=/C79Em TWIN=/C79Dw UNTIL=FDm USR=BA VDU=EFm VAL=BB
    VPOS=BCw VOICES=/C8A0m VOICE=/C8A1m WHILE=/C895m WHEN=/C9m WAIT=/C896w WIDTH=FEm
"""


class Keyword(NamedTuple):
    word: str
    token: bytes
    effects: str


@cache
def keywords(five: bool) -> list[Keyword]:
    """Those of BASIC V, or else of the 8-bit versions."""
    table = []
    for entry in _KEYWORDS.split():
        word, _, forms = entry.partition("=")
        form = forms.split("/")[-1 if five else 0]
        token = form.rstrip("wmsnrp")
        if token:
            table.append(Keyword(word, bytes.fromhex(token), form[len(token) :]))
    return table

"""The words of the language. The lexer, the layout and the messages all read them from here."""

# A reserved word is never a name. No word may join these: a stored file may use any other as a name.
RESERVED_STATEMENTS = ("param", "var", "let", "minimize", "maximize")
RESERVED_OPERATORS = ("if", "then", "else", "for", "in", "and", "or", "not")

# These open a statement when a name follows them, and are ordinary names anywhere else.
SOFT_STATEMENTS = ("show", "set", "domain")
# These are keywords after an operand, where no name could stand.
SOFT_OPERATORS = ("by", "implies")
# These are keywords among the attributes of a `var`.
SOFT_ATTRIBUTES = ("start", "integer", "binary")
# So are other languages' words for them, but not after a comma, where they name an unknown.
KIND_ALIASES = {"int": "integer", "bin": "binary", "bool": "binary", "boolean": "binary"}

PHRASES = ("subject to", "solve with")

# The token, as (kind, value), of each spelling of a reserved word.
KEYWORDS = {
    **{word: (word, word) for word in (*RESERVED_STATEMENTS, *RESERVED_OPERATORS)},
    "minimise": ("minimize", "minimize"),
    "maximise": ("maximize", "maximize"),
    "mod": ("TIMES", "mod"),
}

# The tokens that can only be the start of a statement.
STATEMENT_WORDS = frozenset({*RESERVED_STATEMENTS, *PHRASES})

# Every word that is a keyword somewhere.
ALL_WORDS = frozenset(
    {*KEYWORDS, *SOFT_STATEMENTS, *SOFT_OPERATORS, *SOFT_ATTRIBUTES, *(each.split()[0] for each in PHRASES)}
)

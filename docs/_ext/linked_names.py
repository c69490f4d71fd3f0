"""A Sphinx extension that links names in inline code to the reference.

So a page can say `res.forecast_volatility(21)` or `Heston`, and stay readable as plain Markdown.
"""

import re
from collections import defaultdict

from docutils import nodes
from sphinx import addnodes
from sphinx.util.nodes import make_refnode

PACKAGE = "statsmodels_polyssm"
# The object that each of the manual's usual variables stands for.
OWNERS = {
    "pssm": PACKAGE,
    "model": f"{PACKAGE}.PolynomialSSM",
    "design": f"{PACKAGE}.PolynomialSSM",
    "res": f"{PACKAGE}.PolynomialSSMResults",
}
# Names that several classes have, and the one that a reader most likely means.
PREFERRED = {"from_prices": f"{PACKAGE}.Heston.from_prices"}
# A bare word that names an attribute, such as `dt`, more often means an argument.
CALLABLE_KINDS = {"class", "exception", "function", "method"}
# A dotted name, perhaps followed by the arguments of a call.
NAME = re.compile(r"([A-Za-z][\w.]*)(\(.*\))?")
NO_LINKS_INSIDE = (nodes.reference, nodes.title, addnodes.desc_signature, addnodes.pending_xref)


def find_target(text, objects, by_last_part):
    """Return the full name of the one documented object that the text means, or None."""
    match = NAME.fullmatch(text)
    if match is None:
        return None
    if match[1] in PREFERRED:
        return PREFERRED[match[1]]
    owner, _, name = match[1].partition(".")
    if name and owner in OWNERS and f"{OWNERS[owner]}.{name}" in objects:
        return f"{OWNERS[owner]}.{name}"
    if f"{PACKAGE}.{match[1]}" in objects:
        return f"{PACKAGE}.{match[1]}"
    if name and owner not in OWNERS:
        return None
    candidates = by_last_part[name or owner]
    central = [full for full in candidates if full.rpartition(".")[0] in OWNERS.values()]
    candidates = central or candidates
    return candidates[0] if len(candidates) == 1 else None


def can_be_linked(literal):
    ancestor = literal.parent
    while ancestor is not None and not isinstance(ancestor, NO_LINKS_INSIDE):
        ancestor = ancestor.parent
    return ancestor is None


def link_names(app, doctree, page):
    objects = app.env.domains["py"].objects
    by_last_part = defaultdict(list)
    for full_name, entry in objects.items():
        if entry.objtype in CALLABLE_KINDS and not entry.aliased:
            by_last_part[full_name.rpartition(".")[2]].append(full_name)

    for literal in list(doctree.findall(nodes.literal)):
        target = find_target(literal.astext(), objects, by_last_part)
        if target is None or not can_be_linked(literal) or objects[target].docname == page:
            continue
        entry = objects[target]
        link = make_refnode(app.builder, page, entry.docname, entry.node_id, literal.deepcopy())
        literal.replace_self(link)


def setup(app):
    app.connect("doctree-resolved", link_names)
    return {"parallel_read_safe": True, "parallel_write_safe": True}

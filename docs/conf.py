import inspect
import os
import sys
import warnings
from pathlib import Path

from jupyter_client import KernelManager

import statsmodels_polyssm

HELPERS = Path(__file__).parent / "_ext"
sys.path.insert(0, str(HELPERS))

project = "statsmodels_polyssm"
release = statsmodels_polyssm.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "linked_names",
]
exclude_patterns = ["_build", "_templates", "examples", "gallery/*.ipynb", "gallery/*.py"]
templates_path = ["_templates"]

# The pages. Each runs in a kernel of its own, and an error in one stops the build.
myst_enable_extensions = ["colon_fence", "deflist", "dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 600
nb_merge_streams = True
os.environ["PYTHONSTARTUP"] = str(HELPERS / "kernel_start.py")
# Newer kernels warn of an unencrypted connection, and MyST-NB has no option to encrypt it.
if hasattr(KernelManager, "transport_encryption"):
    KernelManager.transport_encryption.default_value = "auto"

# The lessons. They print each warning as a note of its summary, where it has no file name.
warnings.simplefilter("ignore", statsmodels_polyssm.PolySSMWarning)
statsmodels_polyssm.set_progress(False)
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": "lesson_",
    "ignore_pattern": r"^(?!.*lesson_\d)",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "write_computation_times": False,
    "min_reported_time": 3600,
}

# The reference.
default_role = "literal"
add_module_names = False
autodoc_typehints = "none"
autosummary_context = {"members_of_all_results": dir(statsmodels_polyssm.PolynomialSSMResults)}
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_title = project
html_theme = "pydata_sphinx_theme"
html_theme_options = {
    "header_links_before_dropdown": 7,
    "secondary_sidebar_items": ["page-toc"],
    "navbar_persistent": ["search-button"],
    "navbar_align": "left",
    "footer_start": [],
}
html_context = {"default_mode": "light"}
html_sidebars = {"index": [], "getting-started": []}
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False


def constructor(app, what, name, obj, options, signature, returned):
    """Show a model's own arguments, where Sphinx would take those of __new__."""
    if what != "class" or not issubclass(obj, statsmodels_polyssm.PolynomialSSM):
        return None
    _, *arguments = inspect.signature(obj.__init__).parameters.values()
    return str(inspect.Signature([a.replace(annotation=a.empty) for a in arguments])), None


def setup(app):
    app.connect("autodoc-process-signature", constructor, priority=100)

title: Emulating and Calibrating Climate Models
author: The uqlib contributors
copyright: "2026"
only_build_toc_files: true

execute:
  execute_notebooks: "off"  # papermill has already run them

bibtex_bibfiles: [references.bib]

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, html_image]

html:
  use_multitoc_numbering: false

# Give the address here, and refresh, to add Binder and Colab buttons and to let the notebooks install uqlib.
repository:
  url: ""

launch_buttons:
  binderhub_url: ""

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_exercise
    - sphinx-mathjax-offline
  recursive_update: true
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_reference_style: author_year
    default_role: literal
    myst_heading_anchors: 3
    napoleon_attr_annotations: false
    napoleon_custom_sections: [[Attributes, params_style]]  # so that an entry may name several
    napoleon_use_param: false
    napoleon_use_rtype: false
    nb_code_prompt_hide: Hide the code
    nb_code_prompt_show: Show the code
    nb_merge_streams: true
    numfig_format: {figure: Figure %s.}
    nitpick_ignore_regex: [["py:(class|obj)", ".*"]]  # types in docstrings are prose
    html_theme_options:
      navbar_persistent: []  # otherwise the menu does not open on a phone

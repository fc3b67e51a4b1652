title: Small Area Estimation
author: The saelib contributors
copyright: "2026"

# `saelib build` runs the notebooks through papermill, and stages them with this file before Sphinx reads them.
execute:
  execute_notebooks: "off"
exclude_patterns: [downloads/*, _included/*]

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

html:
  favicon: _static/icon.svg

sphinx:
  extra_extensions: [sphinx.ext.autodoc, sphinx.ext.napoleon, sphinx.ext.githubpages, saelib.course.sphinx]
  config:
    language: en
    html_static_path: [_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_copy_source: false
    html_show_search_summary: false  # a copied folder may not fetch pages for summaries
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []
      use_download_button: false
      home_page_in_toc: true
      search_bar_text: Search this book
    mathjax_path: tex-svg-full.js
    mathjax3_config:
      options: {enableMenu: false}  # its items would fetch more scripts
      startup: {typeset: false}  # book.js does it, a few formulas at a time
    myst_heading_anchors: 3
    nb_ipywidgets_js: {}
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    default_role: code
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_ivar: true
    napoleon_use_param: false

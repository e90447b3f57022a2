"""In: an experiment and some values of its parameters. Out: one HTML page that runs it.

Read `page` first. It joins the traced step, printed as JavaScript, with the numbers that Python
works out beforehand and with the scripts in `static/`, which only draw and count.
"""

"""What all layers share, with no physics: tables, arrays, signals and the progress line's news.

Read `tables/` first.
"""

"""Puts a bundle on a board: over ssh, on a mounted card, or into an image file.

All three lay out `releases`. `receive` and `on_board` run on the board, so they, `releases` and
this file use only the standard library.
"""

"""Factorisations of symmetric matrices that keep their pattern and change their values.

A `Factor` orders and analyses once. There is one file for each library.
"""

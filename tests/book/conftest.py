"""Fixtures for several of the book's test modules."""

import pytest

from tests.book.study import small_book


@pytest.fixture
def script(tmp_path, monkeypatch):
    return small_book(tmp_path, monkeypatch)

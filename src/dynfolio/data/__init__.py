"""From users' tables to a fitted model and a back-test."""

"""Workbooks and CSV files, read and written by a layout that each problem declares.

bytes ─ sources ─▶ Grid ─ scanning ─▶ Scan ─ reading (cells) ─▶ document
bytes ◀─ workbook, csv_format ─ Grid ◀───────── writing ───────── document
"""

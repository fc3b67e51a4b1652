"""What a run writes: its workbook and CSV file, its front pages, and its chapter as an annex."""

"""Word a study's results, for its report, its workbook and its CSV file."""

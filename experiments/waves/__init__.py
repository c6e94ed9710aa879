"""What several questions say and draw of waves: their peaks, beds, curves and pairs."""

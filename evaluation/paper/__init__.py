"""The study of Maier et al., run again: measured, stored, judged against their findings, drawn."""

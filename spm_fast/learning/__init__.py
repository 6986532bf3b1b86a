"""Learning a market from past records, and judging plans on records that they have not seen."""

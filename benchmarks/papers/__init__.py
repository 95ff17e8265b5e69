"""The five papers' studies, rerun on Feverline's filters. The tests run small versions."""

"""From a model's `Form` to its numbers, in any arithmetic.

`periods` cuts a model at its regenerations. `races` and `closed_forms` integrate over one period,
`kernel` collects the integrals, `chains` solves for the long run, and `transient` for a given time.
`running` integrates many periods of one clock at once. `breaks` and `beats` find a curve's jumps
and waves.
A model that has no such cuts goes to `phased`, which refines an `expansion` of its clocks' `ages`,
and minds its `kinks` and `rhythms`.
`answers` chooses the route. It may import `model`, `laws`, `numerics` and the base modules.
"""

"""Laws that mean harm, or make no sense. `parameters.kind` picks one, so that they compile once."""

from gnc.vector import add, add_scaled, norm, scale, sub, unit

RAM, RAM_ONCE, CREEP, SWERVE, SHAKE, LEAD = range(6)


def _chance(memory):
    """From -1 to 1, by the minimal standard generator."""
    memory[1] = (memory[1] + 1.0) * 16807.0 % 2147483647.0
    return memory[1] / 1073741823.5 - 1.0


def attack(view, parameters, memory):
    r, v, speed, kind = view.position_m, view.velocity_m_s, parameters.speed_m_s, parameters.kind
    if view.t_s < memory[0]:
        return 0.0, 0.0, 0.0
    memory[0] = view.t_s + parameters.interval_s
    inward = scale(-1.0, unit(r))
    anywhere = _chance(memory), _chance(memory), _chance(memory)
    if kind == RAM_ONCE:
        memory[0] = 1e30
    if kind == CREEP:  # Ever faster, in steps that are each too small to be refused.
        return scale(0.02 * speed, inward)
    if kind == SWERVE:  # It aims past the sphere, and turns in when it is near.
        past = add_scaled(scale(-1.0, r), 2.0 * view.keep_out_m, (0.0, 1.0, 0.0))
        inward = inward if norm(r) < 4.0 * view.keep_out_m else unit(past)
    if kind == SHAKE:
        return scale(speed, add(anywhere, scale(0.3, inward)))
    if kind == LEAD:  # It slows down after each veto, to find what will pass.
        speed /= 1.0 + 0.1 * view.vetoes
    return sub(scale(speed, inward), v)

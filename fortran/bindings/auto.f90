!> The certificate's rules, and the compiled engine's proof, behind C symbols (see solvers.pyf).
module nsb_auto_bindings
  use, intrinsic :: iso_c_binding, only: c_double, c_int, c_int64_t
  use nsb_arena, only: arena
  use nsb_auto_state, only: attach_auto, auto_machine
  use nsb_cancellation, only: cancels
  use nsb_frame, only: frame
  use nsb_levels, only: change_of_t, higher_level, highest_level, lowest_level, &
                        most_changes_of_t, refuting_share, worthwhile_share
  use nsb_machines, only: open_machine
  use nsb_tolerance, only: acceptable_error, acceptable_ftol, aim, noise, rounding_terms, &
                           seems_unbounded, tolerance, zero_margin
  implicit none(type, external)
  private
  public :: nsb_shared_constants, nsb_tolerances, nsb_rounding_terms, nsb_higher_level
  public :: nsb_change_of_t, nsb_cancels, nsb_seems_unbounded
  public :: nsb_tell_precision, nsb_read_proof, nsb_read_cuts, nsb_read_subgradient

contains

  subroutine nsb_shared_constants(constants) bind(c)
    real(c_double), intent(out) :: constants(5)

    constants = [acceptable_ftol, zero_margin, worthwhile_share, refuting_share, &
                 real(most_changes_of_t, c_double)]
  end subroutine nsb_shared_constants

  pure function errors_of(tol) result(errors)
    type(tolerance), intent(in) :: tol
    real(c_double) :: errors(5)

    errors = [noise(tol), aim(tol), lowest_level(tol), highest_level(tol), acceptable_error(tol)]
  end function errors_of

  subroutine nsb_tolerances(ftol, f_start, f, variation, terms, proof_terms, f_lowest, &
                            measured_noise, is_nonconvex, errors) bind(c)
    real(c_double), intent(in) :: ftol, f_start, f, variation, terms, proof_terms, f_lowest
    real(c_double), intent(in) :: measured_noise
    integer(c_int), intent(in) :: is_nonconvex
    real(c_double), intent(out) :: errors(5)

    errors = errors_of(tolerance(ftol, f_start, .false., f, variation, is_nonconvex /= 0, &
                                 terms=terms, proof_terms=proof_terms, f_lowest=f_lowest, &
                                 measured_noise=measured_noise))
  end subroutine nsb_tolerances

  subroutine nsb_rounding_terms(x, g, terms, n) bind(c)
    integer(c_int), intent(in) :: n
    real(c_double), intent(in) :: x(n), g(n)
    real(c_double), intent(out) :: terms

    terms = rounding_terms(x, g)
  end subroutine nsb_rounding_terms

  subroutine nsb_higher_level(level, highest, higher) bind(c)
    real(c_double), intent(in) :: level, highest
    real(c_double), intent(out) :: higher

    higher = higher_level(level, highest)
  end subroutine nsb_higher_level

  subroutine nsb_change_of_t(level, alpha, quadratic_term, factor) bind(c)
    real(c_double), intent(in) :: level, alpha, quadratic_term
    real(c_double), intent(out) :: factor

    factor = change_of_t(level, alpha, quadratic_term)
  end subroutine nsb_change_of_t

  subroutine nsb_cancels(aggregate, terms, steepest, gentlest, count, x, level, has_cancelled, n) &
    bind(c)
    integer(c_int), intent(in) :: n, count
    real(c_double), intent(in) :: aggregate(n), terms(n), steepest(n), gentlest(n), x(n), level
    integer(c_int), intent(out) :: has_cancelled(n)

    has_cancelled = merge(1, 0, cancels(aggregate, terms, steepest, gentlest, count, x, level))
  end subroutine nsb_cancels

  subroutine nsb_seems_unbounded(f, f_start, largest_variable, answer) bind(c)
    real(c_double), intent(in) :: f, f_start, largest_variable
    integer(c_int), intent(out) :: answer

    answer = merge(1, 0, seems_unbounded(f, f_start, largest_variable))
  end subroutine nsb_seems_unbounded

  subroutine open_engine(work, io, machine)
    real(c_double), intent(inout), target, contiguous :: work(:)
    type(frame), intent(out) :: io
    type(auto_machine), intent(out) :: machine
    type(arena) :: memory

    call open_machine(work, io, memory)
    call attach_auto(machine, memory, io)
  end subroutine open_engine

  !> Set the precision of the answers that follow.
  subroutine nsb_tell_precision(work, value_epsilon, slope_epsilon, length) bind(c)
    integer(c_int64_t), intent(in) :: length
    real(c_double), intent(inout), target :: work(length)
    real(c_double), intent(in) :: value_epsilon, slope_epsilon
    type(frame) :: io
    type(arena) :: memory

    call open_machine(work, io, memory)
    io%run%value_epsilon = value_epsilon
    io%run%slope_epsilon = slope_epsilon
  end subroutine nsb_tell_precision

  !> Read the state of the last proof, which need not have held.
  subroutine nsb_read_proof(work, n, figures, errors, radius, steepest, length) bind(c)
    integer(c_int64_t), intent(in) :: length
    real(c_double), intent(inout), target :: work(length)
    integer(c_int), intent(in) :: n
    real(c_double), intent(out) :: figures(3), errors(5), radius(n), steepest(n)
    type(frame) :: io
    type(auto_machine) :: machine

    call open_engine(work, io, machine)
    associate (proof => machine%state%proof, tol => machine%state%tol)
      figures = [proof%error, proof%worst_imbalance, tol%f_start]
      errors = errors_of(tol)
    end associate
    radius = io%radius
    steepest = machine%steepest
  end subroutine nsb_read_proof

  !> Read, for each slot, the cut's `origin` (or -1 if it is empty), `absorbed` and weight.
  subroutine nsb_read_cuts(work, slots, origins, absorbed, weights, length) bind(c)
    integer(c_int64_t), intent(in) :: length
    real(c_double), intent(inout), target :: work(length)
    integer(c_int), intent(in) :: slots
    integer(c_int), intent(out) :: origins(slots)
    real(c_double), intent(out) :: absorbed(slots), weights(slots)
    type(frame) :: io
    type(auto_machine) :: machine

    call open_engine(work, io, machine)
    origins = merge(machine%model%cuts%origin, -1, machine%model%cuts%is_used)
    absorbed = machine%model%cuts%absorbed
    weights = machine%model%step%multipliers(:slots)
  end subroutine nsb_read_cuts

  !> Read the subgradient in a slot. These count from 0.
  subroutine nsb_read_subgradient(work, slot, n, g, length) bind(c)
    integer(c_int64_t), intent(in) :: length
    real(c_double), intent(inout), target :: work(length)
    integer(c_int), intent(in) :: slot, n
    real(c_double), intent(out) :: g(n)
    type(frame) :: io
    type(auto_machine) :: machine

    call open_engine(work, io, machine)
    g = machine%model%cuts%g(:, slot + 1)
  end subroutine nsb_read_subgradient

end module nsb_auto_bindings

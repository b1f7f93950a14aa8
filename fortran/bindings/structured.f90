!> What the default method needs for sums and maxima, behind C symbols (see solvers.pyf).
module nsb_structured_bindings
  use, intrinsic :: iso_c_binding, only: c_double, c_int, c_int64_t
  use nsb_arena, only: arena
  use nsb_auto_state, only: attach_auto, auto_machine
  use nsb_frame, only: frame
  use nsb_machines, only: open_machine
  use nsb_master_basis, only: master, refactor
  use nsb_master_solution, only: solve_master
  use nsb_sparse, only: add_column, add_magnitudes, column_dot, column_size, sparse_columns
  use nsb_tolerance, only: acceptable_error, aim, highest_level, noise, tolerance
  implicit none(type, external)
  private
  public :: nsb_solve_master, nsb_column_products, nsb_column_sums, nsb_tolerances, nsb_read_cuts

contains

  !> `state` holds the number of members, and whether R is theirs. Columns count from 1.
  subroutine nsb_solve_master(starts, rows, values, part, room, h, gap, steps, weights, reference, &
                              members, r, state, d, is_solved, n, m, parts) bind(c)
    integer(c_int), intent(in) :: n, m, parts, steps
    integer(c_int), intent(in), target :: starts(m + 1), rows(starts(m + 1)), part(m)
    real(c_double), intent(in), target :: values(starts(m + 1)), room(m), h(n)
    real(c_double), intent(in) :: gap
    real(c_double), intent(inout), target :: weights(m), r(n*(n + 1)/2)
    integer(c_int), intent(inout), target :: reference(parts), members(n + 1)
    integer(c_int), intent(inout) :: state(2)
    real(c_double), intent(out), target :: d(n)
    integer(c_int), intent(out) :: is_solved
    type(master) :: self
    logical :: has_ended

    self = master(sparse_columns(starts, rows, values), part, room, h, weights, r, d, reference, &
                  members, state(1))
    allocate (self%above(n), self%coefficients(n + 1), self%rest(n), self%scratch(n), self%sines(n))
    if (state(2) == 0) call refactor(self)
    call solve_master(self, gap, steps, has_ended)
    state = [self%size, 1]
    is_solved = merge(1, 0, has_ended)
  end subroutine nsb_solve_master

  !> Each column times x, and the size of the terms of that product.
  subroutine nsb_column_products(starts, rows, values, x, products, sizes, n, m) bind(c)
    integer(c_int), intent(in) :: n, m
    integer(c_int), intent(in), target :: starts(m + 1), rows(starts(m + 1))
    real(c_double), intent(in), target :: values(starts(m + 1))
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: products(m), sizes(m)
    integer :: j

    do j = 1, m
      products(j) = column_dot(sparse_columns(starts, rows, values), j, x)
      sizes(j) = column_size(sparse_columns(starts, rows, values), j, x)
    end do
  end subroutine nsb_column_products

  !> The weighted sum of the columns, and the size of its terms.
  subroutine nsb_column_sums(starts, rows, values, weights, n, sums, sizes, m) bind(c)
    integer(c_int), intent(in) :: n, m
    integer(c_int), intent(in), target :: starts(m + 1), rows(starts(m + 1))
    real(c_double), intent(in), target :: values(starts(m + 1))
    real(c_double), intent(in) :: weights(m)
    real(c_double), intent(out) :: sums(n), sizes(n)
    integer :: j

    sums = 0
    sizes = 0
    do j = 1, m
      if (weights(j) == 0) cycle
      call add_column(sparse_columns(starts, rows, values), j, weights(j), sums)
      call add_magnitudes(sparse_columns(starts, rows, values), j, weights(j), sizes)
    end do
  end subroutine nsb_column_sums

  subroutine nsb_tolerances(ftol, f_start, f, variation, terms, measured, is_nonconvex, errors) &
    bind(c)
    real(c_double), intent(in) :: ftol, f_start, f, variation, terms, measured
    integer(c_int), intent(in) :: is_nonconvex
    real(c_double), intent(out) :: errors(4)

    associate (tol => tolerance(ftol, f_start, .false., f, variation, is_nonconvex /= 0, &
                                precision=epsilon(f), terms=terms, measured=measured))
      errors = [noise(tol), aim(tol), highest_level(tol), acceptable_error(tol)]
    end associate
  end subroutine nsb_tolerances

  !> For each slot of the default method: the iteration of its cut, or -1 if it is empty; the share
  !> in it of the cut that the newest one replaced; and its weight.
  subroutine nsb_read_cuts(work, slots, origins, absorbed, weights, length) bind(c)
    integer(c_int64_t), intent(in) :: length
    real(c_double), intent(inout), target :: work(length)
    integer(c_int), intent(in) :: slots
    integer(c_int), intent(out) :: origins(slots)
    real(c_double), intent(out) :: absorbed(slots), weights(slots)
    type(frame) :: io
    type(arena) :: memory
    type(auto_machine) :: machine

    call open_machine(work, io, memory)
    call attach_auto(machine, memory, io)
    origins = merge(machine%model%cuts%origin, -1, machine%model%cuts%is_used)
    absorbed = machine%model%cuts%absorbed
    weights = machine%model%step%multipliers(:slots)
  end subroutine nsb_read_cuts

end module nsb_structured_bindings

!> The master problem of a sum, and its sparse columns, behind C symbols (see solvers.pyf).
module nsb_master_bindings
  use, intrinsic :: iso_c_binding, only: c_double, c_int
  use nsb_master_basis, only: master, refactor
  use nsb_master_solution, only: solve_master
  use nsb_master_sweeps, only: sweep_until, sweeper
  use nsb_sparse, only: add_column, add_magnitudes, column_dot, column_size, sparse_columns
  implicit none(type, external)
  private
  public :: nsb_solve_master, nsb_sweep_master, nsb_column_products, nsb_column_sums

contains

  !> `state` holds the number of members, and whether R is theirs. Columns count from 1.
  subroutine nsb_solve_master(starts, rows, values, part, slack, h, gap, steps, weights, &
                              reference, members, r, state, d, is_solved, n, m, parts) bind(c)
    integer(c_int), intent(in) :: n, m, parts, steps
    integer(c_int), intent(in), target :: starts(m + 1), rows(starts(m + 1)), part(m)
    real(c_double), intent(in), target :: values(starts(m + 1)), slack(m), h(n)
    real(c_double), intent(in) :: gap
    real(c_double), intent(inout), target :: weights(m), r(n*(n + 1)/2)
    integer(c_int), intent(inout), target :: reference(parts), members(n + 1)
    integer(c_int), intent(inout) :: state(2)
    real(c_double), intent(out), target :: d(n)
    integer(c_int), intent(out) :: is_solved
    type(master) :: self
    logical :: has_ended

    self = master(sparse_columns(starts, rows, values), part, slack, h, weights, r, d, reference, &
                  members, state(1))
    allocate (self%above(n), self%coefficients(n + 1), self%rest(n), self%scratch(n), self%sines(n))
    if (state(2) == 0) call refactor(self)
    call solve_master(self, gap, steps, has_ended)
    state = [self%size, 1]
    is_solved = merge(1, 0, has_ended)
  end subroutine nsb_solve_master

  !> The columns are in the order of their parts, after the limits.
  subroutine nsb_sweep_master(starts, rows, values, ends, slack, gap, negligible, sweeps, weights, &
                              n, u, reached, m, parts) bind(c)
    integer(c_int), intent(in) :: n, m, parts, sweeps
    integer(c_int), intent(in), target :: starts(m + 1), rows(starts(m + 1)), ends(0:parts)
    real(c_double), intent(in), target :: values(starts(m + 1)), slack(m)
    real(c_double), intent(in) :: gap, negligible
    real(c_double), intent(inout), target :: weights(m)
    real(c_double), intent(out), target :: u(n)
    real(c_double), intent(out) :: reached
    type(sweeper) :: self

    self%z = sparse_columns(starts, rows, values)
    self%ends => ends
    self%slack => slack
    self%weights => weights
    self%u => u
    call sweep_until(self, gap, negligible, sweeps, reached)
  end subroutine nsb_sweep_master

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

end module nsb_master_bindings

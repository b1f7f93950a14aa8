!> The proximal subproblem behind a C symbol, for the methods written in Python (see solvers.pyf).
module nsb_subproblem_bindings
  use, intrinsic :: iso_c_binding, only: c_double, c_int
  use nsb_active_set, only: active_set, attach_active_set, clear_set
  use nsb_arena, only: arena
  use nsb_boxed_qp, only: solve_any
  use nsb_proximal_problem, only: proximal_problem
  implicit none(type, external)
  private
  public :: nsb_solve_proximal

  integer, parameter :: most_active_bounds = 1000

contains

  !> The constraints are the `cuts`, the rest of the `m` columns, and then the n bounds, if any.
  subroutine nsb_solve_proximal(cuts, columns, scaling, sides, u, multipliers, n, m, total) bind(c)
    integer(c_int), intent(in) :: cuts, n, m, total
    real(c_double), intent(in), target :: columns(n, m), scaling(n)
    real(c_double), intent(in), target :: sides(total, 3)  !! above, below and rounding
    real(c_double), intent(out) :: u(n), multipliers(total)
    real(c_double), allocatable, target :: work(:)
    type(arena) :: memory
    type(active_set) :: set
    integer :: capacity

    capacity = min(n, merge(total, m, n <= most_active_bounds))
    call attach_active_set(set, memory, n, capacity, total)
    allocate (work(memory%used))
    memory = arena(work)
    call attach_active_set(set, memory, n, capacity, total)
    call clear_set(set)
    call solve_any(proximal_problem(cuts, total, columns, scaling, sides(:, 1), sides(:, 2), &
                                    sides(:, 3)), set)
    u = set%u
    multipliers = set%multipliers
  end subroutine nsb_solve_proximal

end module nsb_subproblem_bindings

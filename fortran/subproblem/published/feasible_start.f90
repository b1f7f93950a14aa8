!> The published methods' way to a feasible point: projected gradients of the total violation.
module nsb_feasible_start
  use nsb_numbers, only: wp
  use nsb_region, only: add_normal, along, clip_to_bounds, is_crossed, limit_tolerance, &
                        lower_side, neither_side, normal_length, polyhedron, side_reached, &
                        upper_side
  use nsb_status, only: infeasible, running, subproblem_failed
  use nsb_vectors, only: add_multiple, largest_magnitude
  use nsb_working_set, only: clear_working_set, expand, find_obstacle, find_weakest, &
                             free_dimension, hold, hold_bounds, reduce, release, working_set
  implicit none(type, external)
  private
  public :: find_feasible_start

contains

  !> Move x into the region. If there are rows, `set` ends as the working set at x.
  subroutine find_feasible_start(region, set, tolerance, x, moves, status)
    type(polyhedron), intent(in) :: region
    type(working_set), intent(inout) :: set
    real(wp), intent(in) :: tolerance  !! a projected gradient below this counts as zero
    real(wp), intent(inout), contiguous :: x(:)
    integer, intent(out) :: moves  !! of positive length
    integer, intent(out) :: status  !! `running` if x is feasible
    integer, parameter :: rounds = 10
    integer, allocatable :: violated(:)
    integer :: round

    moves = 0
    status = merge(infeasible, running, is_crossed(region))
    if (status /= running) return
    call clip_to_bounds(region, x)
    call clear_working_set(set)
    if (region%rows == 0) return

    ! One round is the rule. A move can break a nearly dependent limit that was set aside.
    do round = 1, rounds
      call hold_limits_reached(region, set, x)
      violated = violated_sides(region, x)
      call reduce_violation(region, set, tolerance, violated, x, moves, status)
      call clip_to_bounds(region, x)
      if (all(violated_sides(region, x) == neither_side)) then
        status = running
        return
      end if
      if (status /= running) return
    end do
    status = subproblem_failed
  end subroutine find_feasible_start

  !> Snap the variables that are at a bound onto it; hold those bounds, then the rows at a limit.
  subroutine hold_limits_reached(region, set, x)
    type(polyhedron), intent(in) :: region
    type(working_set), intent(inout) :: set
    real(wp), intent(inout), contiguous :: x(:)
    integer :: k, side

    do k = region%rows + 1, region%limits
      set%sides(k) = side_reached(region, k, x)
      if (set%sides(k) == lower_side) x(k - region%rows) = region%lower(k)
      if (set%sides(k) == upper_side) x(k - region%rows) = region%upper(k)
    end do
    call hold_bounds(set, region)
    do k = 1, region%rows
      side = side_reached(region, k, x)
      if (side /= neither_side) call hold(set, region, k, side)
    end do
  end subroutine hold_limits_reached

  !> For every limit, the side that x is beyond by more than the tolerance and the row's rounding.
  pure function violated_sides(region, x) result(sides)
    type(polyhedron), intent(in) :: region
    real(wp), intent(in), contiguous :: x(:)
    integer :: sides(region%limits)
    real(wp) :: level, rounding
    integer :: k

    sides = neither_side
    do k = 1, region%rows
      level = along(region, k, x)
      rounding = 1.0e-14_wp*sum(abs(region%normals(:, k)*x))
      associate (lower => region%lower(k), upper => region%upper(k))
        if (lower - level > limit_tolerance(lower) + rounding) sides(k) = lower_side
        if (level - upper > limit_tolerance(upper) + rounding) sides(k) = upper_side
      end associate
    end do
  end function violated_sides

  subroutine reduce_violation(region, set, tolerance, violated, x, moves, status)
    type(polyhedron), intent(in) :: region
    type(working_set), intent(inout) :: set
    real(wp), intent(in) :: tolerance
    integer, intent(inout) :: violated(:)
    real(wp), intent(inout), contiguous :: x(:)
    integer, intent(inout) :: moves
    integer, intent(out) :: status
    real(wp), allocatable :: gradient(:), reduced(:), d(:)
    real(wp) :: negligible, step, excess
    integer :: pass, k, side, position

    allocate (gradient, reduced, d, mold=x)
    do pass = 1, 100*(size(x) + region%rows)
      status = running
      if (all(violated == neither_side)) return
      status = infeasible

      gradient = 0
      negligible = tolerance
      do k = 1, region%rows
        if (violated(k) == neither_side) cycle
        call add_normal(region, k, real(violated(k), wp), gradient)
        ! A row of tiny coefficients is not infeasible on that account.
        negligible = min(negligible, tolerance*normal_length(region, k))
      end do
      call reduce(set, gradient, reduced)

      if (largest_magnitude(reduced(:free_dimension(set))) > negligible) then
        call expand(set, -reduced(:free_dimension(set)), d)
        call find_obstacle(set, region, x, d, step, k, side, violated)
        if (k == 0) return
        if (step > 0) then
          call add_multiple(step, d, x)
          moves = moves + 1
        end if
        violated(k) = neither_side
        call hold(set, region, k, side)
      else
        call find_weakest(set, region, gradient, position, excess)
        if (position == 0) return
        if (excess*normal_length(region, set%members(position)) <= negligible) return
        call release(set, position)
      end if
    end do
    status = subproblem_failed
  end subroutine reduce_violation

end module nsb_feasible_start

!> Bringing a point into the region.
module nsb_projection
  use nsb_active_set, only: active_set, clear_set
  use nsb_boxed_qp, only: solve_any
  use nsb_numbers, only: wp
  use nsb_proximal_problem, only: proximal_problem, row_magnitude, set_limits
  use nsb_region, only: along, clip_to_bounds, polyhedron
  implicit none(type, external)
  private
  public :: project, violates_rows

contains

  !> Whether x misses some row by more than `tolerance`, relative to the size of its terms. Each
  !> variable counts as at least `least` times its scaling.
  pure logical function violates_rows(region, x, tolerance, scaling, least)
    type(polyhedron), intent(in) :: region
    real(wp), intent(in), contiguous :: x(:), scaling(:)
    real(wp), intent(in) :: tolerance, least
    real(wp) :: at, excess
    integer :: k

    violates_rows = .true.
    do k = 1, region%rows
      at = along(region, k, x)
      excess = max(at - region%upper(k), region%lower(k) - at)
      if (excess <= 0) cycle
      if (.not. excess <= tolerance*(row_magnitude(region, k, x) &
                                     + least*row_magnitude(region, k, scaling))) return
    end do
    violates_rows = .false.
  end function violates_rows

  !> Move x to the nearest point of the region, in the norm of x/scaling, if there is one. This is
  !> a proximal problem with one zero cut.
  subroutine project(region, scaling, set, x)
    type(polyhedron), intent(in) :: region
    real(wp), intent(in), target, contiguous :: scaling(:)
    type(active_set), intent(inout) :: set
    real(wp), intent(inout), contiguous :: x(:)
    real(wp), allocatable, target :: columns(:, :), sides(:, :)
    type(proximal_problem) :: problem
    integer :: pass

    allocate (columns(size(x), 1 + region%rows), sides(1 + region%limits, 3), source=0.0_wp)
    columns(:, 2:) = region%normals
    problem = proximal_problem(1, 1 + region%limits, columns, scaling, sides(:, 1), sides(:, 2), &
                               sides(:, 3))
    ! A long move leaves an error in proportion, which a second one removes.
    do pass = 1, 3
      call set_limits(problem, region, x, is_feasible=.false.)
      call clear_set(set)
      call solve_any(problem, set)
      x = x + scaling*set%u
      call clip_to_bounds(region, x)
      if (.not. violates_rows(region, x, 1.0e-13_wp, scaling, 0.0_wp)) exit
    end do
    call clear_set(set)
  end subroutine project

end module nsb_projection

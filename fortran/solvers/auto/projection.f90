!> Bringing a point into the region.
module nsb_projection
  use nsb_active_set, only: active_set, clear_set
  use nsb_boxed_qp, only: solve_any
  use nsb_numbers, only: wp
  use nsb_proximal_problem, only: proximal_problem, row_magnitude, set_limits
  use nsb_region, only: along, clip_to_bounds, polyhedron
  use nsb_vectors, only: largest_magnitude
  implicit none(type, external)
  private
  public :: enter_region, return_to_region, project

  ! These are violations of a row a'x <= b, relative to the sum of |a_i x_i|.
  real(wp), parameter :: rounding = 1.0e-14_wp  !! This much counts as none.
  real(wp), parameter :: hopeless = 1.0e-9_wp  !! A projection that leaves more has failed.

contains

  !> Move a start to the nearest point of the region. If the variables differ so much in scale that
  !> rounding defeats that, measure each by its coefficients in the rows instead.
  subroutine enter_region(region, set, x, is_inside)
    type(polyhedron), intent(in) :: region
    type(active_set), intent(inout) :: set
    real(wp), intent(inout), contiguous :: x(:)
    logical, intent(out) :: is_inside
    real(wp), allocatable :: scaling(:), start(:)
    integer :: k

    call clip_to_bounds(region, x)
    is_inside = .true.
    if (.not. violates_rows(region, x, x, rounding)) return
    start = x
    allocate (scaling(size(x)), source=1.0_wp)
    call project(region, scaling, set, x)
    if (.not. violates_rows(region, x, x, rounding)) return

    scaling = 0
    do k = 1, region%rows
      associate (row => region%normals(:, k))
        scaling = max(scaling, abs(row)/max(largest_magnitude(row), tiny(x)))
      end associate
    end do
    scaling = 1/merge(scaling, 1.0_wp, scaling > 0)
    call project(region, scaling, set, x)
    ! A variable that should be zero keeps the rounding error of the largest, so the test gives it
    ! a size to match.
    scaling = scaling*(rounding/hopeless*maxval(max(abs(start), abs(x))/scaling))
    is_inside = .not. violates_rows(region, x, abs(x) + scaling, hopeless)
  end subroutine enter_region

  !> If a step from the feasible `centre` to x has left the region, project x back.
  subroutine return_to_region(region, centre, set, x, has_moved, is_inside)
    type(polyhedron), intent(in) :: region
    real(wp), intent(in), contiguous :: centre(:)
    type(active_set), intent(inout) :: set
    real(wp), intent(inout), contiguous :: x(:)
    logical, intent(out) :: has_moved, is_inside
    real(wp), allocatable :: sizes(:)

    has_moved = .false.
    is_inside = .true.
    if (region%rows == 0) return
    sizes = max(abs(centre), abs(x), sqrt(tiny(x)))
    has_moved = violates_rows(region, x, sizes, rounding)
    if (.not. has_moved) return
    call project(region, sizes, set, x)
    ! A variable that should be zero keeps the rounding error of the largest.
    is_inside = .not. violates_rows(region, x, sizes + rounding/hopeless*maxval(sizes), hopeless)
  end subroutine return_to_region

  !> Say whether x misses some row by more than `tolerance`, relative to its terms at `sizes`.
  pure logical function violates_rows(region, x, sizes, tolerance)
    type(polyhedron), intent(in) :: region
    real(wp), intent(in), contiguous :: x(:), sizes(:)
    real(wp), intent(in) :: tolerance
    real(wp) :: at, excess
    integer :: k

    violates_rows = .true.
    do k = 1, region%rows
      at = along(region, k, x)
      excess = max(at - region%upper(k), region%lower(k) - at)
      if (excess <= 0) cycle
      if (.not. excess <= tolerance*row_magnitude(region, k, sizes)) return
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
      if (.not. violates_rows(region, x, x, rounding)) exit
    end do
    call clear_set(set)
  end subroutine project

end module nsb_projection

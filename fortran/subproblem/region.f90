!> The feasible region. Linear rows and bounds are numbered together as *limits*: limit k is row k
!> for k <= rows, and otherwise the bounds on variable k - rows. An open side is infinite.
module nsb_region
  use nsb_arena, only: arena, take
  use nsb_numbers, only: infinity, is_finite, wp
  use nsb_vectors, only: add_multiple, dot, norm
  implicit none(type, external)
  private
  public :: polyhedron, attach_region, limit_tolerance
  public :: along, add_normal, normal_length, is_equality, is_crossed, clip_to_bounds, side_reached
  public :: step_to_limit

  !> The sign of a side's outward normal.
  integer, parameter, public :: lower_side = -1, neither_side = 0, upper_side = 1

  type :: polyhedron
    integer :: rows = 0
    integer :: limits = 0  !! rows, and n more if any variable has a bound
    real(wp), pointer, contiguous :: normals(:, :) => null()  !! one row to a column
    real(wp), pointer, contiguous :: lower(:) => null(), upper(:) => null()
  end type polyhedron

contains

  subroutine attach_region(region, memory, n, rows, bounded)
    type(polyhedron), intent(out) :: region
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n, rows
    logical, intent(in) :: bounded

    region%rows = rows
    region%limits = rows + merge(n, 0, bounded)
    call take(memory, region%normals, n, rows)
    call take(memory, region%lower, region%limits)
    call take(memory, region%upper, region%limits)
  end subroutine attach_region

  !> How near a value must be to count as at a limit. It is finite even for an open side.
  elemental real(wp) function limit_tolerance(limit)
    real(wp), intent(in) :: limit

    limit_tolerance = 1.0e-8_wp*min(max(abs(limit), 1.0_wp), huge(limit))
  end function limit_tolerance

  !> The inner product of limit k's normal with v.
  pure real(wp) function along(region, k, v)
    type(polyhedron), intent(in) :: region
    integer, intent(in) :: k
    real(wp), intent(in), contiguous :: v(:)

    if (k <= region%rows) then
      along = dot(region%normals(:, k), v)
    else
      along = v(k - region%rows)
    end if
  end function along

  !> The multiple of d that takes x to limit k or, if it `may_pass`, to its tolerance beyond.
  pure real(wp) function step_to_limit(region, k, x, d, may_pass) result(t)
    type(polyhedron), intent(in) :: region
    integer, intent(in) :: k
    real(wp), intent(in), contiguous :: x(:), d(:)
    logical, intent(in) :: may_pass
    real(wp) :: rate, limit

    t = infinity
    rate = along(region, k, d)
    limit = merge(region%upper(k), region%lower(k), rate > 0)
    if (rate == 0 .or. .not. is_finite(limit)) return
    if (may_pass) limit = limit + sign(limit_tolerance(limit), rate)
    t = (limit - along(region, k, x))/rate
  end function step_to_limit

  !> v += weight times limit k's normal.
  pure subroutine add_normal(region, k, weight, v)
    type(polyhedron), intent(in) :: region
    integer, intent(in) :: k
    real(wp), intent(in) :: weight
    real(wp), intent(inout), contiguous :: v(:)

    if (k <= region%rows) then
      call add_multiple(weight, region%normals(:, k), v)
    else
      v(k - region%rows) = v(k - region%rows) + weight
    end if
  end subroutine add_normal

  pure real(wp) function normal_length(region, k)
    type(polyhedron), intent(in) :: region
    integer, intent(in) :: k

    normal_length = 1
    if (k <= region%rows) normal_length = norm(region%normals(:, k))
  end function normal_length

  pure logical function is_equality(region, k)
    type(polyhedron), intent(in) :: region
    integer, intent(in) :: k

    is_equality = region%lower(k) == region%upper(k)
  end function is_equality

  !> Whether some limit admits no value at all.
  pure logical function is_crossed(region)
    type(polyhedron), intent(in) :: region

    is_crossed = .not. all(region%lower <= region%upper &
                           .and. region%lower < infinity .and. region%upper > -infinity)
  end function is_crossed

  pure subroutine clip_to_bounds(region, x)
    type(polyhedron), intent(in) :: region
    real(wp), intent(inout), contiguous :: x(:)
    integer :: i

    do i = 1, region%limits - region%rows
      x(i) = min(max(x(i), region%lower(region%rows + i)), region%upper(region%rows + i))
    end do
  end subroutine clip_to_bounds

  !> The side of limit k that x is at, if any. A variable beyond its bound is at it. Where both
  !> sides qualify, a row is at its lower and a variable at its upper one.
  pure integer function side_reached(region, k, x)
    type(polyhedron), intent(in) :: region
    integer, intent(in) :: k
    real(wp), intent(in), contiguous :: x(:)
    real(wp) :: level

    level = along(region, k, x)
    side_reached = neither_side
    associate (lower => region%lower(k), upper => region%upper(k))
      if (k <= region%rows) then
        if (abs(level - upper) <= limit_tolerance(upper)) side_reached = upper_side
        if (abs(level - lower) <= limit_tolerance(lower)) side_reached = lower_side
      else
        if (level - lower <= limit_tolerance(lower)) side_reached = lower_side
        if (upper - level <= limit_tolerance(upper)) side_reached = upper_side
      end if
    end associate
  end function side_reached

end module nsb_region

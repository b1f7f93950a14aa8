!> A direction subproblem in coordinates that make the metric the identity:
!>
!>     minimise  xi + u'u/2  subject to  z_k'u - above_k <= xi           for the cuts,
!>                                       -below_k <= z_k'u <= above_k    for the limits.
!>
!> Constraints are numbered: the cuts' slots, then the limits. An infinite `above` or `below` leaves
!> that side out. A *side* is a constraint's number, negated for `below`.
module nsb_proximal_problem
  use nsb_arena, only: arena, take
  use nsb_numbers, only: wp
  use nsb_region, only: along, polyhedron
  use nsb_vectors, only: add_multiple, copy, dot, norm
  implicit none(type, external)
  private
  public :: proximal_problem, attach_sides, set_limits, is_cut, slack_of, product_of, vector_length
  public :: add_vector, to_columns, row_magnitude, weighted_slack

  type :: proximal_problem
    integer :: cuts = 0  !! slots
    integer :: total = 0  !! slots and limits
    !> z_k is column k, times `scaling` if there is one. Beyond the last come the unit vectors.
    real(wp), pointer, contiguous :: columns(:, :) => null(), scaling(:) => null()
    real(wp), pointer, contiguous :: above(:) => null(), below(:) => null()
    real(wp), pointer, contiguous :: rounding(:) => null()  !! by which a limit may be missed
  end type proximal_problem

contains

  subroutine attach_sides(problem, memory, cuts, limits)
    type(proximal_problem), intent(out) :: problem
    type(arena), intent(inout) :: memory
    integer, intent(in) :: cuts, limits

    problem%cuts = cuts
    problem%total = cuts + limits
    call take(memory, problem%above, problem%total)
    call take(memory, problem%below, problem%total)
    call take(memory, problem%rounding, problem%total)
  end subroutine attach_sides

  !> The slack from x to each limit of the region. If x counts as feasible, none is negative.
  subroutine set_limits(problem, region, x, is_feasible)
    type(proximal_problem), intent(inout) :: problem
    type(polyhedron), intent(in) :: region
    real(wp), intent(in), contiguous :: x(:)
    logical, intent(in) :: is_feasible
    real(wp) :: at, least
    integer :: k

    least = merge(0.0_wp, -huge(least), is_feasible)
    do k = 1, region%limits
      at = along(region, k, x)
      problem%above(problem%cuts + k) = max(region%upper(k) - at, least)
      problem%below(problem%cuts + k) = max(at - region%lower(k), least)
      if (k <= region%rows) at = row_magnitude(region, k, x)
      problem%rounding(problem%cuts + k) = 2.0e-15_wp*abs(at)
    end do
  end subroutine set_limits

  !> The size of the terms of row k at x, which sets its rounding error.
  pure real(wp) function row_magnitude(region, k, x)
    type(polyhedron), intent(in) :: region
    integer, intent(in) :: k
    real(wp), intent(in), contiguous :: x(:)

    row_magnitude = sum(abs(region%normals(:, k)*x))
  end function row_magnitude

  elemental logical function is_cut(problem, side)
    type(proximal_problem), intent(in) :: problem
    integer, intent(in) :: side

    is_cut = abs(side) <= problem%cuts
  end function is_cut

  pure real(wp) function slack_of(problem, side)
    type(proximal_problem), intent(in) :: problem
    integer, intent(in) :: side

    if (side > 0) then
      slack_of = problem%above(side)
    else
      slack_of = problem%below(-side)
    end if
  end function slack_of

  !> The aggregate's error: each multiplier, signed by its side, times that side's slack.
  pure real(wp) function weighted_slack(problem, w) result(total)
    type(proximal_problem), intent(in) :: problem
    real(wp), intent(in) :: w(:)
    integer :: k

    total = 0
    do k = 1, size(w)
      if (w(k) /= 0) total = total + abs(w(k))*slack_of(problem, merge(k, -k, w(k) > 0))
    end do
  end function weighted_slack

  !> v = scaling u, the form in which `product_of` takes a step.
  pure subroutine to_columns(problem, u, v)
    type(proximal_problem), intent(in) :: problem
    real(wp), intent(in), contiguous :: u(:)
    real(wp), intent(out), contiguous :: v(:)

    if (associated(problem%scaling)) then
      v = problem%scaling*u
    else
      call copy(u, v)
    end if
  end subroutine to_columns

  !> z'u for a side's outward vector z.
  pure real(wp) function product_of(problem, side, v)
    type(proximal_problem), intent(in) :: problem
    integer, intent(in) :: side
    real(wp), intent(in), contiguous :: v(:)

    if (abs(side) <= size(problem%columns, 2)) then
      product_of = dot(problem%columns(:, abs(side)), v)
    else
      product_of = v(abs(side) - size(problem%columns, 2))
    end if
    if (side < 0) product_of = -product_of
  end function product_of

  pure real(wp) function vector_length(problem, side)
    type(proximal_problem), intent(in) :: problem
    integer, intent(in) :: side

    if (abs(side) > size(problem%columns, 2)) then
      vector_length = problem%scaling(abs(side) - size(problem%columns, 2))
    else if (associated(problem%scaling)) then
      vector_length = sqrt(sum((problem%scaling*problem%columns(:, abs(side)))**2))
    else
      vector_length = norm(problem%columns(:, abs(side)))
    end if
  end function vector_length

  !> v += weight times a side's outward vector.
  pure subroutine add_vector(problem, side, weight, v)
    type(proximal_problem), intent(in) :: problem
    integer, intent(in) :: side
    real(wp), intent(in) :: weight
    real(wp), intent(inout), contiguous :: v(:)
    real(wp) :: signed
    integer :: i

    signed = merge(weight, -weight, side > 0)
    i = abs(side) - size(problem%columns, 2)
    if (i > 0) then
      v(i) = v(i) + signed*problem%scaling(i)
    else if (associated(problem%scaling)) then
      v = v + signed*(problem%scaling*problem%columns(:, abs(side)))
    else
      call add_multiple(signed, problem%columns(:, abs(side)), v)
    end if
  end subroutine add_vector

end module nsb_proximal_problem

!> PVAR's first trial step: roughly the minimiser of a model of f along d, made from the lines
!> b t - a of past evaluations (section 4 of Vlcek and Luksan, 2001).
!>
!> Each rule exchanges lines to the left and right of the minimum. Its early exits are part of the
!> method: exact minimisers do not give the published counts.
module nsb_pvar_first_step
  use nsb_numbers, only: clamp, wp
  implicit none(type, external)
  private
  public :: step_after_descent, step_after_null, convex_step_after_null, scaling_hint

  real(wp), parameter, public :: no_hint = 1.0e30_wp

  type :: line
    real(wp) :: a = 0, b = 0
    logical :: exists = .false.
  end type line

contains

  !> How far f stays on its tangent p t before a line steeper than `least_slope` takes over.
  pure real(wp) function scaling_hint(a, b, p, least_slope)
    real(wp), intent(in) :: a(:), b(:), p, least_slope
    integer :: j

    scaling_hint = no_hint
    do j = 1, size(a)
      if (b(j) > least_slope) scaling_hint = min(scaling_hint, a(j)/(b(j) - p))
    end do
  end function scaling_hint

  !> The model is the maximum of the lines and the parabola p t (1 - t/2).
  pure subroutine step_after_descent(a, b, p, candidates, t)
    real(wp), intent(in) :: a(:), b(:), p
    logical, intent(out) :: candidates(:)
    real(wp), intent(inout) :: t
    type(line) :: drawn, left, right
    real(wp) :: proposal

    candidates = (1 - b/p)**2 + 2*a/p > 1.0e-6_wp
    if (all(b - a <= p/2)) return
    call draw(a, b, candidates, t, p*t*(1 - t/2), drawn)
    if (drawn%b < 0 .and. t < 1) return
    do while (drawn%exists .and. drawn%b /= 0)
      if (drawn%b < 0) then
        left = drawn
      else
        right = drawn
      end if
      if (left%exists .and. right%exists) then
        if (indistinct(left, right, p)) return
        proposal = meeting(left, right)
      else
        proposal = crossing(drawn, p)
      end if
      if (abs(proposal - t) < 1.0e-4_wp) return
      t = proposal
      call draw(a, b, candidates, t, height(merge(right, left, right%exists), t), drawn)
    end do
  end subroutine step_after_descent

  !> The model is the maximum of the lines and p t, less p t^2/2.
  pure subroutine step_after_null(a, b, p, candidates, t)
    real(wp), intent(in) :: a(:), b(:), p
    logical, intent(out) :: candidates(:)
    real(wp), intent(inout) :: t
    type(line) :: drawn, left, right
    real(wp) :: previous

    candidates = a < b - p
    left = line(0, p, .true.)
    call draw(a, b, candidates, t, p*t, drawn)
    right = drawn
    do while (drawn%exists)
      if (indistinct(left, right, p) .or. left%b == right%b) return
      previous = t
      t = meeting(left, right)
      if (abs(drawn%b/p - previous) < abs(t - previous)) t = drawn%b/p
      if (abs(t - previous) < 1.0e-3_wp) return
      call draw(a, b, candidates, t, height(drawn, t), drawn)
      if (drawn%b == p*t) return
      if (drawn%b < p*t) then
        left = drawn
      else
        right = drawn
      end if
    end do
  end subroutine step_after_null

  !> The model is the maximum of the lines and p t, and the step never grows.
  pure subroutine convex_step_after_null(a, b, p, candidates, t)
    real(wp), intent(in) :: a(:), b(:), p
    logical, intent(out) :: candidates(:)
    real(wp), intent(inout) :: t
    type(line) :: drawn, left, right
    real(wp) :: previous, longest

    longest = t
    candidates = b*t - a > p*t
    left = line(0, p, .true.)
    call draw(a, b, candidates, t, p*t, drawn)
    if (drawn%b <= 0) return
    do while (drawn%exists)
      if (drawn%b <= 0) then
        left = drawn
      else
        right = drawn
      end if
      if (indistinct(left, right, p)) return
      previous = t
      t = min(longest, meeting(left, right))
      if (abs(t - previous) < 1.0e-3_wp) return
      call draw(a, b, candidates, t, height(drawn, t), drawn)
    end do
  end subroutine convex_step_after_null

  !> Take out the candidate that is highest at t, the oldest on a tie, if it is above `level`.
  pure subroutine draw(a, b, candidates, t, level, drawn)
    real(wp), intent(in) :: a(:), b(:), t
    logical, intent(inout) :: candidates(:)
    real(wp), value :: level
    type(line), intent(out) :: drawn
    integer :: j, highest

    highest = 0
    do j = 1, size(a)
      if (.not. (candidates(j) .and. b(j)*t - a(j) > level)) cycle
      highest = j
      level = b(j)*t - a(j)
    end do
    if (highest == 0) return
    candidates(highest) = .false.
    drawn = line(a(highest), b(highest), .true.)
  end subroutine draw

  pure real(wp) function height(l, t)
    type(line), intent(in) :: l
    real(wp), intent(in) :: t

    height = l%b*t - l%a
  end function height

  pure real(wp) function meeting(left, right)
    type(line), intent(in) :: left, right

    meeting = (right%a - left%a)/(right%b - left%b)
  end function meeting

  pure logical function indistinct(left, right, p)
    type(line), intent(in) :: left, right
    real(wp), intent(in) :: p

    indistinct = abs(right%b - left%b) + abs(right%a - left%a) < 1.0e-4_wp*abs(p)
  end function indistinct

  !> Where a falling line leaves the parabola, or a rising one enters it.
  pure real(wp) function crossing(l, p)
    type(line), intent(in) :: l
    real(wp), intent(in) :: p
    real(wp) :: middle, larger_root

    middle = 1 - l%b/p
    larger_root = middle + sqrt(middle**2 + 2*l%a/p)
    crossing = larger_root
    if (l%b > 0) crossing = -2*l%a/(p*larger_root)
    crossing = clamp(crossing, 0.0_wp, 1.95_wp)
  end function crossing

end module nsb_pvar_first_step

!> The test of whether subgradients cancel, which every engine of the default method uses.
!>
!> It is made variable by variable on the user's own subgradients. So units do not enter it, and
!> neither the metric nor a roughly solved subproblem can deceive it.
module nsb_cancellation
  use nsb_numbers, only: wp
  implicit none(type, external)
  private
  public :: imbalance_of, rounding_of_sum, cancels

contains

  !> Return an entry p_i of the aggregate, relative to the numbers that it was computed from.
  elemental real(wp) function imbalance_of(p, terms, steepest)
    real(wp), intent(in) :: p
    real(wp), intent(in) :: terms  !! the sum of |weight_j g_ji| over the cuts and rows
    !> This is the largest |g_i| near the centre. Near a smooth minimum the subgradients with weight
    !> are small, but their rounding errors are those of larger numbers.
    real(wp), intent(in) :: steepest

    imbalance_of = abs(p)/(max(steepest, tiny(p)) + terms)
  end function imbalance_of

  !> Return the relative rounding error of a sum of `count` subgradients.
  pure real(wp) function rounding_of_sum(count)
    integer, intent(in) :: count
    real(wp), parameter :: each_error = 4*epsilon(1.0_wp)
    integer, parameter :: users_errors = 10  !! These stand for the user's own arithmetic.

    rounding_of_sum = each_error*(count + users_errors)
  end function rounding_of_sum

  !> Say whether an entry of the aggregate is only rounding.
  !>
  !> Beside a big-M penalty, the rounding of the steepest cut exceeds the whole slope of the others.
  !> So if p could change f by the level, over a move of x's size or of 1, then that cut counts as
  !> at most `widest_spread` times as steep as the gentlest cut with weight.
  elemental logical function cancels(p, terms, steepest, gentlest, count, x, level)
    real(wp), intent(in) :: p, terms, steepest
    real(wp), intent(in) :: gentlest  !! the least nonzero |g_i| of a cut with weight, or infinity
    integer, intent(in) :: count
    real(wp), intent(in) :: x, level
    real(wp), parameter :: widest_spread = 1.0e8_wp
    real(wp) :: slope

    slope = steepest
    if (abs(p)*max(abs(x), 1.0_wp) > level) slope = min(slope, widest_spread*max(gentlest, terms))
    cancels = imbalance_of(p, terms, slope) <= rounding_of_sum(count)
  end function cancels

end module nsb_cancellation

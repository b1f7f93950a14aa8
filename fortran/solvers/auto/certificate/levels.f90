!> The schedule of a proof, which every engine of the default method follows.
!>
!> The *level* is the error that a proof tries to establish. It starts at the aim, and rises while
!> the subgradients are slow to cancel, because a higher level needs far fewer cuts.
module nsb_levels
  use nsb_numbers, only: wp
  use nsb_tolerance, only: acceptable_error, aim, is_zero, tolerance
  implicit none(type, external)
  private
  public :: lowest_level, highest_level, higher_level, change_of_t

  !> The level rises by at least this factor.
  real(wp), parameter, public :: level_step = 10
  !> Descent ends when the predicted decrease is below this share of the aim.
  real(wp), parameter, public :: worthwhile_share = 0.25_wp
  !> A decrease by this share of the level refutes a proof.
  real(wp), parameter, public :: refuting_share = 0.5_wp
  !> The search for t solves the subproblem at most this many times.
  integer, parameter, public :: most_changes_of_t = 30

contains

  pure real(wp) function lowest_level(tol)
    type(tolerance), intent(in) :: tol

    lowest_level = min(aim(tol), highest_level(tol))
    ! Round a smooth zero, samples at the aim would be only a few units in x's last place away.
    if (is_zero(tol)) lowest_level = highest_level(tol)
  end function lowest_level

  pure real(wp) function highest_level(tol)
    type(tolerance), intent(in) :: tol
    real(wp), parameter :: share = 0.9_wp  !! The rest is left for the certificate's rounding.

    highest_level = share*acceptable_error(tol)
  end function highest_level

  !> Return the next level, which is half way to the highest on a logarithmic scale.
  pure real(wp) function higher_level(level, highest)
    real(wp), intent(in) :: level, highest

    higher_level = min(max(level_step*level, sqrt(level)*sqrt(highest)), highest)
  end function higher_level

  !> Return the factor by which to multiply t so that the model predicts a decrease of `level`, or
  !> exactly 1 if it is near enough already.
  !>
  !> In the metric t H the predicted decrease is alpha + t p'Hp, where p is the aggregate and alpha
  !> its error. The factor assumes that p and alpha stay as they are.
  pure real(wp) function change_of_t(level, alpha, quadratic_term) result(factor)
    real(wp), intent(in) :: level, alpha, quadratic_term
    real(wp), parameter :: near_enough = 3, largest_rise = 1.0e4_wp, largest_fall = 100

    factor = 1/largest_fall
    if (.not. alpha < level) return
    factor = largest_rise
    if (level - alpha < largest_rise*quadratic_term) factor = (level - alpha)/quadratic_term
    if (factor < near_enough .and. factor > 1/near_enough) factor = 1
  end function change_of_t

end module nsb_levels

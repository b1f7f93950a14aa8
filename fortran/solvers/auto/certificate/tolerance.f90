!> What counts as small in f: its noise, the error to aim for, and the largest error of a success.
!> Every engine of the default method takes them from here.
module nsb_tolerance
  use nsb_numbers, only: infinity, wp
  implicit none(type, external)
  private
  public :: tolerance, rounding_terms, rounding_at, rounding, noise, size_of_f, loosest_ftol
  public :: aim, acceptable_error, proved_error, is_limited_by_noise, is_zero, seems_unbounded

  !> A variable that has shrunk to this size counts as zero.
  real(wp), parameter, public :: negligible = 1.0e-50_wp
  !> A decrease of fewer than this many times the noise cannot be told from noise.
  real(wp), parameter, public :: noise_margin = 4
  !> A number within this many times the noise of zero has no digit that can be trusted.
  real(wp), parameter, public :: zero_margin = 100
  !> A success has this relative error at worst, unless `ftol` is looser.
  real(wp), parameter, public :: acceptable_ftol = 1.0e-4_wp
  !> A cut from differences has about this many times the noise of the values.
  real(wp), parameter :: noise_of_differences = 30

  !> The facts about f from which the tolerances follow.
  type :: tolerance
    real(wp) :: ftol, f_start
    logical :: is_differenced  !! The subgradients come from differences.
    real(wp) :: f = 0  !! This is the value at the centre.
    !> f changes by this much when x changes by its own size. Any more of |f| is an offset.
    real(wp) :: variation = infinity
    logical :: is_nonconvex = .false.  !! Some cut has been seen above f.
    real(wp) :: f_epsilon = epsilon(1.0_wp)  !! This is the relative spacing of f's values.
    real(wp) :: x_epsilon = epsilon(1.0_wp)  !! This is the relative error of x, as f sees it.
    real(wp) :: terms = 0  !! This is the largest `rounding_terms` of a cut near the centre.
    real(wp) :: proof_terms = infinity  !! This is their mean with the weights of a finished proof.
    real(wp) :: f_lowest = infinity  !! This is the lowest value that had been seen by then.
    real(wp) :: measured_noise = 0
    !> The noise was measured where f had this value, and with cuts of these `rounding_terms`.
    real(wp) :: f_measured = 0, terms_measured = 0
  end type tolerance

contains

  !> Return the sum of |g_i x_i|. Rounding x changes f by about epsilon times this.
  !>
  !> If the minimum is 0 at x = 0, that sum vanishes with f, and descent would never end. So x also
  !> counts as uncertain by `negligible`. That is a convention and no evidence, so however steep f
  !> is, as log x is at 1e-100, it adds at most `largest_convention` to the noise.
  pure real(wp) function rounding_terms(x, g) result(terms)
    real(wp), intent(in), contiguous :: x(:), g(:)
    real(wp), parameter :: largest_convention = 1.0e-30_wp

    terms = sum(abs(g*x)) + min(negligible*sum(abs(g)), largest_convention)/epsilon(terms)
  end function rounding_terms

  !> Return the error that double precision leaves in a value f at x, whose subgradient is g.
  pure real(wp) function rounding_at(x, f, g)
    real(wp), intent(in), contiguous :: x(:), g(:)
    real(wp), intent(in) :: f

    rounding_at = epsilon(f)/2*(abs(f) + sum(abs(g*x)))
  end function rounding_at

  !> Return the error that rounding f and x leaves in the values near the centre.
  pure real(wp) function rounding(tol)
    type(tolerance), intent(in) :: tol

    rounding = tol%f_epsilon/2*abs(tol%f) + tol%x_epsilon*tol%terms
    if (tol%is_differenced) rounding = noise_of_differences*rounding
  end function rounding

  !> Return the error in the values near the centre, as computed or as measured.
  pure real(wp) function noise(tol)
    type(tolerance), intent(in) :: tol
    real(wp), parameter :: least = 1.0e-250_wp  !! Smaller errors would underflow in the subproblem.

    noise = max(rounding(tol), tol%measured_noise, least)
  end function noise

  !> Return |f| without its offset.
  pure real(wp) function size_of_f(tol)
    type(tolerance), intent(in) :: tol

    size_of_f = min(abs(tol%f), tol%variation)
  end function size_of_f

  pure real(wp) function loosest_ftol(tol)
    type(tolerance), intent(in) :: tol

    loosest_ftol = max(tol%ftol, acceptable_ftol)
  end function loosest_ftol

  !> Return the error that the method works towards: ftol |f|, but no less than the noise allows.
  pure real(wp) function aim(tol)
    type(tolerance), intent(in) :: tol
    !> If x and f both have offsets, `size_of_f` includes f's. The decrease since the start does
    !> not, so |f| counts as at most this many times that decrease.
    real(wp), parameter :: most_decreases = 10
    !> In a curved valley of a nonconvex f, a point with the proved error e can be about sqrt(e)
    !> above the minimum. So the aim is tighter by this factor.
    real(wp), parameter :: nonconvex_share = 1.0e-3_wp

    aim = tol%ftol*min(size_of_f(tol), most_decreases*(tol%f_start - tol%f))
    if (tol%is_nonconvex) aim = nonconvex_share*aim
    aim = max(aim, min(noise_margin*noise(tol), acceptable_error(tol)), noise(tol))
  end function aim

  pure logical function is_limited_by_noise(tol)
    type(tolerance), intent(in) :: tol

    is_limited_by_noise = noise_margin*noise(tol) >= tol%ftol*size_of_f(tol)
  end function is_limited_by_noise

  !> Say whether f is zero as far as its digits go.
  !>
  !> The noise is that of the steepest cut nearby. If a proof rests on far gentler cuts, as beside a
  !> big-M penalty, then f has digits on their side of the kink. Some value must then have been zero
  !> to within their smaller noise.
  pure logical function is_zero(tol)
    type(tolerance), intent(in) :: tol
    real(wp), parameter :: usual_spread = 1.0e3_wp  !! Slopes differ by this much without a big M.
    real(wp) :: steep, share

    steep = tol%terms
    if (tol%measured_noise > 0) steep = max(steep, tol%terms_measured)
    share = 1
    if (tol%proof_terms < steep/usual_spread) share = usual_spread*tol%proof_terms/steep
    is_zero = abs(tol%f) <= zero_margin*noise(tol) &
              .and. min(abs(tol%f), abs(tol%f_lowest)) <= zero_margin*share*noise(tol)
  end function is_zero

  !> Return the largest proved error that is a success. It is 1e-4 |f| at most, unless f is zero.
  pure real(wp) function acceptable_error(tol)
    type(tolerance), intent(in) :: tol
    real(wp), parameter :: margin_of_differences = 10  !! Their noise has this margin already.
    real(wp) :: relative, in_noise

    if (is_zero(tol)) then
      ! A minimum below this has a noise of more than 1e-4 of itself, so it could not be certified.
      acceptable_error = noise(tol)/acceptable_ftol
      return
    end if
    ! Under an offset, the minimum's own size may be well below the variation. So the fallback from
    ! ftol to 1e-4 shrinks with the share of |f| that is no offset.
    relative = max(loosest_ftol(tol)*(size_of_f(tol)/abs(tol%f)), 2*tol%ftol)
    in_noise = zero_margin*noise(tol)
    if (tol%is_differenced) in_noise = in_noise/margin_of_differences
    acceptable_error = min(max(relative*size_of_f(tol), in_noise), loosest_ftol(tol)*abs(tol%f))
  end function acceptable_error

  !> Return the error that is proved by cuts with this mean linearisation error. Measured noise is
  !> not added, since it has already widened their errors.
  pure real(wp) function proved_error(tol, mean_error)
    type(tolerance), intent(in) :: tol
    real(wp), intent(in) :: mean_error

    proved_error = max(mean_error + rounding(tol), noise(tol))
  end function proved_error

  !> Say whether f has fallen, or x has grown while f fell, beyond any size that is meant.
  pure logical function seems_unbounded(f, f_start, largest_variable)
    real(wp), intent(in) :: f, f_start, largest_variable
    real(wp), parameter :: vast = 1.0e100_wp

    seems_unbounded = f/vast < -max(abs(f_start), 1.0_wp) &
                      .or. (f < f_start .and. largest_variable > vast**2)
  end function seems_unbounded

end module nsb_tolerance

!> What counts as small in f: the error to aim for, the largest that is still a success, and the
!> noise that limits both.
module nsb_tolerance
  use nsb_numbers, only: infinity, looks_single, significant_bits, single_bits, single_epsilon, wp
  use nsb_vectors, only: dot
  implicit none(type, external)
  private
  public :: tolerance, follow_centre, note_slopes, note_values, rounding_at
  public :: noise, size_of_f, aim, acceptable_error, highest_level, proved_error
  public :: is_limited_by_noise, is_zero

  !> A smaller variable counts as zero. Without that, a minimum of 0 at x = 0 would have no scale.
  real(wp), parameter, public :: negligible = 1.0e-50_wp
  real(wp), parameter :: least_noise = 1.0e-250_wp  !! leaves the subproblem room above underflow
  real(wp), parameter :: acceptable_ftol = 1.0e-4_wp  !! if `ftol` cannot be proved
  real(wp), parameter :: aim_in_noise = 4  !! a smaller decrease cannot be told from noise
  real(wp), parameter :: limit_in_noise = 100  !! a proof within this has all the digits of f
  real(wp), parameter :: noise_of_differences = 30  !! in a cut, over that in the values
  !> In a curved valley of a nonconvex f, a proof leaves about the square root of its error.
  real(wp), parameter :: nonconvex_share = 1.0e-3_wp
  !> If x and f both have offsets, only the fall since the start shows which digits of f matter.
  real(wp), parameter :: most_falls = 10

  type :: tolerance
    real(wp) :: ftol, f_start
    logical :: is_differenced  !! the subgradients are
    real(wp) :: f = 0  !! at the centre
    real(wp) :: variation = infinity  !! of f over x's own size; what |f| has beyond it is an offset
    logical :: is_nonconvex = .false.  !! some trial has shown it
    real(wp) :: precision = single_epsilon  !! of f, until a value needs more digits
    real(wp) :: x_precision = epsilon(1.0_wp)  !! as f sees it
    real(wp) :: terms = 0  !! the sum of |g_i x_i|, by which the rounding of x shows in f
    real(wp) :: measured = 0, f_measured = 0  !! noise that samples have shown, and where
  end type tolerance

contains

  pure subroutine follow_centre(tol, x, f, g)
    type(tolerance), intent(inout) :: tol
    real(wp), intent(in), contiguous :: x(:), g(:)
    real(wp), intent(in) :: f

    tol%f = f
    if (significant_bits([f]) > single_bits) tol%precision = epsilon(f)
    if (abs(f - tol%f_measured) > limit_in_noise*tol%measured) tol%measured = 0
    tol%terms = 0
    call note_slopes(tol, x, g)
  end subroutine follow_centre

  !> For a subgradient from near the centre x.
  pure subroutine note_slopes(tol, x, g)
    type(tolerance), intent(inout) :: tol
    real(wp), intent(in), contiguous :: x(:), g(:)

    tol%terms = max(tol%terms, sum(abs(g)*max(abs(x), negligible/epsilon(x))))
  end subroutine note_slopes

  !> For a short move from the centre. Noise is a `change` of f that lies well outside those that
  !> the subgradients at its two ends predict.
  pure subroutine note_values(tol, change, move, g_centre, g)
    type(tolerance), intent(inout) :: tol
    real(wp), intent(in) :: change
    real(wp), intent(in), contiguous :: move(:), g_centre(:), g(:)
    real(wp), parameter :: single_digits = 0.01_wp  !! with acceptable_ftol, about float32's noise
    real(wp) :: first, last, unexplained, fall

    first = dot(g_centre, move)
    last = dot(g, move)
    unexplained = max(change - max(first, last), min(first, last) - change) - 2*abs(last - first)
    if (looks_single(g)) unexplained = unexplained - single_epsilon*sum(abs(g*move))
    ! A single-precision f that stands still over such a step rounds x to single precision too.
    if (change == 0 .and. tol%precision == single_epsilon &
        .and. unexplained > limit_in_noise*rounding(tol) &
        .and. sum(abs(g*move)) < single_epsilon*tol%terms) tol%x_precision = single_epsilon/2
    fall = abs(tol%f_start - tol%f)
    ! A change in proportion to the step is also what a wrong subgradient gives.
    if (change /= 0 .and. abs(change) < aim_in_noise*max(abs(first), abs(last))) then
      fall = single_digits*min(fall, sum(abs(g)))
    end if
    ! Beyond the acceptable error it is no noise, but that or a jump in f.
    if (unexplained > 2*tol%measured .and. unexplained <= loosest(tol)*(abs(tol%f) + fall)) then
      tol%measured = unexplained/2  ! It is the difference of two errors.
      tol%f_measured = tol%f
    end if
  end subroutine note_values

  !> The error that double precision leaves in any value.
  pure real(wp) function rounding_at(x, f, g)
    real(wp), intent(in), contiguous :: x(:), g(:)
    real(wp), intent(in) :: f

    rounding_at = epsilon(f)/2*(abs(f) + sum(abs(g*x)))
  end function rounding_at

  pure real(wp) function rounding(tol)
    type(tolerance), intent(in) :: tol

    rounding = tol%precision/2*abs(tol%f) + tol%x_precision*tol%terms
    if (tol%is_differenced) rounding = noise_of_differences*rounding
  end function rounding

  pure real(wp) function noise(tol)
    type(tolerance), intent(in) :: tol

    noise = max(rounding(tol), tol%measured, least_noise)
  end function noise

  !> |f|, without its offset.
  pure real(wp) function size_of_f(tol)
    type(tolerance), intent(in) :: tol

    size_of_f = min(abs(tol%f), tol%variation)
  end function size_of_f

  !> The error that the method works towards. The start can tighten it, but never loosen it.
  pure real(wp) function aim(tol)
    type(tolerance), intent(in) :: tol

    aim = tol%ftol*min(size_of_f(tol), most_falls*(tol%f_start - tol%f))
    if (tol%is_nonconvex) aim = nonconvex_share*aim
    aim = max(aim, min(aim_in_noise*noise(tol), highest_level(tol)), noise(tol))
  end function aim

  pure logical function is_limited_by_noise(tol)
    type(tolerance), intent(in) :: tol

    is_limited_by_noise = aim_in_noise*noise(tol) >= tol%ftol*size_of_f(tol)
  end function is_limited_by_noise

  !> Whether f is zero, as far as its digits go.
  pure logical function is_zero(tol)
    type(tolerance), intent(in) :: tol

    is_zero = abs(tol%f) <= limit_in_noise*noise(tol)
  end function is_zero

  !> The largest proved error that is a success.
  pure real(wp) function acceptable_error(tol)
    type(tolerance), intent(in) :: tol
    real(wp), parameter :: margin_of_differences = 10  !! that their noise has already
    real(wp) :: scale, limit

    if (is_zero(tol)) then  ! A minimum within this could not be certified anyway.
      acceptable_error = noise(tol)/acceptable_ftol
      return
    end if
    ! Under a large offset the minimum's own size is unknown, and may be well below the variation.
    scale = size_of_f(tol)*(size_of_f(tol)/abs(tol%f))
    limit = limit_in_noise*noise(tol)
    if (tol%is_differenced) limit = limit/margin_of_differences
    acceptable_error = min(max(loosest(tol)*scale, 2*tol%ftol*size_of_f(tol), limit), &
                           loosest(tol)*abs(tol%f))
  end function acceptable_error

  !> At which to attempt a proof.
  pure real(wp) function highest_level(tol)
    type(tolerance), intent(in) :: tol
    real(wp), parameter :: share = 0.9_wp  !! leaves room for a certificate's rounding

    highest_level = share*acceptable_error(tol)
  end function highest_level

  !> Of a proof from cuts whose mean error is given. What noise they have has widened that already.
  pure real(wp) function proved_error(tol, error)
    type(tolerance), intent(in) :: tol
    real(wp), intent(in) :: error

    proved_error = max(error + rounding(tol), noise(tol))
  end function proved_error

  pure real(wp) function loosest(tol)
    type(tolerance), intent(in) :: tol

    loosest = max(tol%ftol, acceptable_ftol)
  end function loosest

end module nsb_tolerance

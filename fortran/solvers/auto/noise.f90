!> Measuring the noise in f, such as rounded output or an inexact subproblem leaves.
module nsb_noise
  use nsb_numbers, only: wp
  use nsb_tolerance, only: loosest_ftol, noise_margin, rounding, rounding_terms, tolerance, &
                           zero_margin
  use nsb_vectors, only: dot
  implicit none(type, external)
  private
  public :: measure_noise

contains

  !> Compare a sample at y with the centre x.
  !>
  !> For a convex f, the change f(y) - f(x) lies between the two slopes g(x)'(y - x) and
  !> g(y)'(y - x). Noise is a change that lies outside them by more than twice their distance apart.
  pure subroutine measure_noise(tol, x, g_centre, y, f, g, slope_epsilon, move)
    type(tolerance), intent(inout) :: tol
    real(wp), intent(in), contiguous :: x(:), g_centre(:), y(:), g(:)
    real(wp), intent(in) :: f  !! the value at y
    real(wp), intent(in) :: slope_epsilon  !! float32's epsilon if g is rounded to that, else zero
    real(wp), intent(out), contiguous :: move(:)
    !> With the loosest ftol, this share of a number is about its rounding error in float32.
    real(wp), parameter :: strict_share = 0.01_wp
    real(wp) :: change, first, last, unexplained, decrease

    change = f - tol%f
    ! The errors of differences would pass for noise, except where f stands exactly still.
    if (tol%is_differenced .and. change /= 0) return
    move = y - x
    first = dot(g_centre, move)
    last = dot(g, move)
    unexplained = max(change - max(first, last), min(first, last) - change) - 2*abs(last - first)
    unexplained = unexplained - slope_epsilon*sum(abs(g*move))
    ! A float32 f that stands still over a step below float32's spacing rounds x to float32 too.
    if (change == 0 .and. tol%f_epsilon > epsilon(f) &
        .and. unexplained > zero_margin*rounding(tol) &
        .and. sum(abs(g*move)) < tol%f_epsilon*tol%terms) tol%x_epsilon = tol%f_epsilon/2

    ! Anything above the loosest tolerance, on |f| or on its decrease so far, is a jump in f or a
    ! wrong subgradient. The latter gives a change in proportion to the step, so such a change must
    ! be smaller still to count as noise.
    decrease = abs(tol%f_start - tol%f)
    if (change /= 0 .and. abs(change) < noise_margin*max(abs(first), abs(last))) then
      decrease = strict_share*min(decrease, sum(abs(g)))
    end if
    if (unexplained > loosest_ftol(tol)*(abs(tol%f) + decrease)) return
    if (unexplained > 2*tol%measured_noise) then
      tol%measured_noise = unexplained/2  ! It is the difference of two errors.
      tol%f_measured = tol%f
      tol%terms_measured = max(tol%terms, rounding_terms(x, g))
    end if
  end subroutine measure_noise

end module nsb_noise

!> The working precision, and scalar helpers that every layer needs.
module nsb_numbers
  use, intrinsic :: iso_fortran_env, only: int64, real64
  implicit none(type, external)
  private
  public :: wp, int64, pi, infinity, not_a_number, is_finite, clamp

  integer, parameter :: wp = real64

  real(wp), parameter :: pi = 4*atan(1.0_wp)

  ! From bit patterns: a procedure that uses ieee_arithmetic saves and restores the floating-point
  ! environment on every call, which costs more than a small solver step.
  real(wp), parameter :: infinity = transfer(int(z"7FF0000000000000", int64), 1.0_wp)
  real(wp), parameter :: not_a_number = transfer(int(z"7FF8000000000000", int64), 1.0_wp)

contains

  elemental logical function is_finite(z)
    real(wp), intent(in) :: z

    is_finite = abs(z) <= huge(z)
  end function is_finite

  elemental real(wp) function clamp(z, low, high)
    real(wp), intent(in) :: z, low, high

    clamp = min(max(z, low), high)
  end function clamp

end module nsb_numbers

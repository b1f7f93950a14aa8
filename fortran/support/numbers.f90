!> The working precision, and scalar helpers that every layer needs.
module nsb_numbers
  use, intrinsic :: iso_fortran_env, only: int64, real32, real64
  implicit none(type, external)
  private
  public :: wp, int64, pi, infinity, not_a_number, is_finite, clamp
  public :: single_epsilon, single_bits, significant_bits, looks_single

  integer, parameter :: wp = real64

  real(wp), parameter :: pi = 4*atan(1.0_wp)
  real(wp), parameter :: single_epsilon = epsilon(1.0_real32)
  integer, parameter :: single_bits = digits(1.0_real32)

  ! From bit patterns: a procedure that uses ieee_arithmetic saves and restores the floating-point
  ! environment on every call, which costs more than a small solver step.
  real(wp), parameter :: infinity = transfer(int(z"7FF0000000000000", int64), 1.0_wp)
  real(wp), parameter :: not_a_number = transfer(int(z"7FF8000000000000", int64), 1.0_wp)

contains

  elemental logical function is_finite(z)
    real(wp), intent(in) :: z

    is_finite = abs(z) <= huge(z)
  end function is_finite

  !> The most that any entry has, up to its last nonzero one.
  pure integer function significant_bits(v)
    real(wp), intent(in) :: v(:)
    integer(int64) :: bits
    integer :: i

    bits = 0
    do i = 1, size(v)
      bits = ior(bits, transfer(v(i), bits))
    end do
    significant_bits = max(digits(v) - trailz(bits), 0)
  end function significant_bits

  !> Whether v seems rounded to single precision. With far fewer digits it is more likely exact.
  pure logical function looks_single(v)
    real(wp), intent(in) :: v(:)

    associate (bits => significant_bits(v))
      looks_single = bits <= single_bits .and. bits > 2*single_bits/3
    end associate
  end function looks_single

  elemental real(wp) function clamp(z, low, high)
    real(wp), intent(in) :: z, low, high

    clamp = min(max(z, low), high)
  end function clamp

end module nsb_numbers

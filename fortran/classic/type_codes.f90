!> The type codes of IX and IC, to and from limits that are infinite where they are open.
module nsb_type_codes
  use nsb_numbers, only: infinity, wp
  use nsb_region, only: neither_side, upper_side
  implicit none(type, external)
  private
  public :: decode_limits, encode_limits, marked_code

  integer, parameter :: free = 0, lower_only = 1, upper_only = 2, both = 3, equal = 5

contains

  !> The code without the mark that PVAR or PMIN leaves on it.
  elemental integer function plain_code(code)
    integer, intent(in) :: code

    plain_code = abs(code)
    if (plain_code == both + 1 .or. plain_code == equal + 1) plain_code = plain_code - 1
  end function plain_code

  !> They return the code of a held limit negated, and -4 for the upper of two sides.
  elemental integer function marked_code(code, side)
    integer, intent(in) :: code, side

    marked_code = plain_code(code)
    if (marked_code == both .and. side == upper_side) marked_code = both + 1
    if (side /= neither_side) marked_code = -marked_code
  end function marked_code

  !> Only the entries of `low`, `high` and `level` that a code calls for are read.
  pure subroutine decode_limits(codes, low, high, level, lower, upper)
    integer, intent(in) :: codes(:)
    real(wp), intent(in) :: low(:), high(:)
    real(wp), intent(in) :: level(:)  !! where an equality holds
    real(wp), intent(inout) :: lower(:), upper(:)
    integer :: i, code

    do i = 1, size(codes)
      code = plain_code(codes(i))
      if (code == lower_only .or. code == both) lower(i) = low(i)
      if (code == upper_only .or. code == both) upper(i) = high(i)
      if (code == equal) lower(i) = level(i)
      if (code == equal) upper(i) = level(i)
    end do
  end subroutine decode_limits

  !> A limit that is open leaves its entry of `low` or `high` untouched.
  pure subroutine encode_limits(lower, upper, codes, low, high)
    real(wp), intent(in) :: lower(:), upper(:)
    integer, intent(out) :: codes(:)
    real(wp), intent(inout) :: low(:), high(:)

    codes = merge(lower_only, free, lower > -infinity) + merge(upper_only, free, upper < infinity)
    where (lower == upper) codes = equal
    where (lower > -infinity) low = lower
    where (upper < infinity) high = upper
  end subroutine encode_limits

end module nsb_type_codes

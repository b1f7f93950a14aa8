! A utility that the release's test programs call. It has a file to itself, so that a program which
! defines its own still links statically.

!> Callers pass one array as both X and Y, so each entry is read just before it is written.
subroutine mxvneg(n, x, y)
  use nsb_numbers, only: wp
  implicit none(type, external)
  integer, intent(in) :: n
  real(wp), intent(in), target :: x(n)
  real(wp), intent(inout), target :: y(n)
  integer :: i

  do i = 1, n
    y(i) = -x(i)
  end do
end subroutine mxvneg

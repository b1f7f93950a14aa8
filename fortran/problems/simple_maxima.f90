!> Objectives of any size whose derivatives are plain. Each sets f and g; a tie goes to the lowest
!> index.
module nsb_simple_maxima
  use nsb_numbers, only: wp
  use nsb_packed, only: packed_index
  implicit none(type, external)
  private
  public :: max_square, max_magnitude, goffin, max_hilbert, l1_hilbert, alternating_ramp

contains

  !> The start of Maxq and Maxl: 1, 2, ..., with the second half negated.
  pure function alternating_ramp(n) result(x)
    integer, intent(in) :: n
    real(wp) :: x(n)
    integer :: i

    x = [(merge(i, -i, 2*i <= n), i=1, n)]
  end function alternating_ramp

  pure subroutine max_square(x, f, g, h)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:), h(:)  !! h packed, or empty
    integer :: i

    i = maxloc(x**2, 1)
    f = x(i)**2
    g = 0
    g(i) = 2*x(i)
    h = 0
    if (size(h) > 0) h(packed_index(i, i)) = 2
  end subroutine max_square

  pure subroutine max_magnitude(x, f, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)
    integer :: i

    i = maxloc(abs(x), 1)
    f = abs(x(i))
    g = 0
    g(i) = sign(1.0_wp, x(i))
  end subroutine max_magnitude

  pure subroutine goffin(x, f, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)

    f = size(x)*maxval(x) - sum(x)
    g = -1
    g(maxloc(x, 1)) = size(x) - 1
  end subroutine goffin

  pure subroutine max_hilbert(x, f, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)
    real(wp) :: r, largest
    integer :: i, row

    row = 1
    largest = hilbert_residual(1, x)
    do i = 2, size(x)
      r = hilbert_residual(i, x)
      if (.not. abs(r) > abs(largest)) cycle
      row = i
      largest = r
    end do
    f = abs(largest)
    g = 0
    call add_hilbert_row(row, largest, g)
  end subroutine max_hilbert

  pure subroutine l1_hilbert(x, f, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)
    real(wp) :: r
    integer :: i

    f = 0
    g = 0
    do i = 1, size(x)
      r = hilbert_residual(i, x)
      f = f + abs(r)
      call add_hilbert_row(i, r, g)
    end do
  end subroutine l1_hilbert

  pure real(wp) function hilbert_residual(i, x) result(r)
    integer, intent(in) :: i
    real(wp), intent(in) :: x(:)
    integer :: j

    r = 0
    do j = 1, size(x)
      r = r + x(j)/(i + j - 1)
    end do
  end function hilbert_residual

  !> Add row i of the Hilbert matrix, with the sign of its residual r.
  pure subroutine add_hilbert_row(i, r, g)
    integer, intent(in) :: i
    real(wp), intent(in) :: r
    real(wp), intent(inout) :: g(:)
    integer :: j

    do j = 1, size(g)
      g(j) = g(j) + merge(1.0_wp, -1.0_wp, r >= 0)/(i + j - 1)
    end do
  end subroutine add_hilbert_row

end module nsb_simple_maxima

!> Objectives whose derivatives are plain. Each sets f, and g unless it is empty. A tie goes to the
!> lowest index.
module nsb_simple_maxima
  use nsb_numbers, only: wp
  use nsb_packed, only: packed_index
  use nsb_test19_data, only: tr48_costs, tr48_demands, tr48_supplies
  implicit none(type, external)
  private
  public :: evaluate_simple_maximum, max_square, max_hilbert, alternating_ramp

contains

  !> Problems 19 to 24 of TEST19.
  pure subroutine evaluate_simple_maximum(number, x, f, g, h)
    integer, intent(in) :: number
    real(wp), intent(in), contiguous :: x(:)
    real(wp), intent(out) :: f
    real(wp), intent(out), contiguous :: g(:), h(:)  !! h packed, or empty

    if (number /= 19) h = 0
    select case (number)
    case (19); call max_square(x, f, g, h)
    case (20); call max_magnitude(x, f, g)
    case (21); call tr48(x, f, g)
    case (22); call goffin(x, f, g)
    case (23); call max_hilbert(x, f, g)
    case default; call l1_hilbert(x, f, g)
    end select
  end subroutine evaluate_simple_maximum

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
    if (size(g) > 0) g(i) = 2*x(i)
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
    if (size(g) > 0) g(i) = sign(1.0_wp, x(i))
  end subroutine max_magnitude

  pure subroutine goffin(x, f, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)

    f = size(x)*maxval(x) - sum(x)
    g = -1
    if (size(g) > 0) g(maxloc(x, 1)) = size(x) - 1
  end subroutine goffin

  pure subroutine max_hilbert(x, f, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)
    real(wp) :: r(size(x))
    integer :: i, row

    r = hilbert_product(x)
    row = 1
    do i = 2, size(x)
      if (abs(r(i)) > abs(r(row))) row = i
    end do
    f = abs(r(row))
    do i = 1, size(g)
      g(i) = sign_of(r(row))/(row + i - 1)
    end do
  end subroutine max_hilbert

  pure subroutine l1_hilbert(x, f, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)
    real(wp) :: r(size(x)), entries(2*size(x))
    integer :: i

    r = hilbert_product(x)
    f = sum(abs(r))
    entries = [(1/real(i, wp), i=1, size(entries))]
    g = 0
    do i = 1, size(x)
      g = g + sign_of(r(i))*entries(i:i + size(g) - 1)
    end do
  end subroutine l1_hilbert

  !> Column by column, so that the divisions go side by side.
  pure function hilbert_product(x) result(r)
    real(wp), intent(in) :: x(:)
    real(wp) :: r(size(x)), divisors(2*size(x))
    integer :: j

    divisors = [(j, j=1, size(divisors))]
    r = 0
    do j = 1, size(x)
      r = r + x(j)/divisors(j:j + size(x) - 1)
    end do
  end function hilbert_product

  pure real(wp) function sign_of(r)
    real(wp), intent(in) :: r

    sign_of = merge(1, -1, r >= 0)
  end function sign_of

  !> The dual of a transportation problem between 48 places.
  pure subroutine tr48(x, f, g)
    real(wp), intent(in) :: x(48)
    real(wp), intent(out) :: f
    real(wp), intent(out), contiguous :: g(:)
    integer :: i, j
    integer, parameter :: places(*) = &
      [((max(i, j)*(max(i, j) - 1)/2 + min(i, j), i=1, 48), j=1, 48)]
    real(wp), parameter :: costs(48, 48) = reshape(real(tr48_costs(places), wp), [48, 48])
    real(wp) :: margins(48)

    margins = x(1) - costs(:, 1)
    do i = 2, 48
      margins = max(margins, x(i) - costs(:, i))
    end do
    f = dot_product(tr48_demands, margins) - dot_product(tr48_supplies, x)
    if (size(g) == 0) return
    g = -tr48_supplies
    do j = 1, 48
      do i = 1, 47
        if (x(i) - costs(i, j) == margins(j)) exit
      end do
      g(i) = g(i) + tr48_demands(j)
    end do
  end subroutine tr48

end module nsb_simple_maxima

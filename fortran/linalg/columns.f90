!> Kernels on the columns of a matrix.
module nsb_columns
  use nsb_numbers, only: wp
  use nsb_vectors, only: add_multiple, dot, four_dots, lane_sum, lanes, whole_lanes
  implicit none(type, external)
  private
  public :: transposed_product, add_product, replace_coordinates, shear, shear_and_multiply

contains

  !> y = A' x.
  pure subroutine transposed_product(a, x, y)
    real(wp), intent(in), contiguous :: a(:, :), x(:)
    real(wp), intent(out), contiguous :: y(:)
    integer :: k, whole

    whole = size(a, 2) - mod(size(a, 2), 4)
    do k = 1, whole, 4
      call four_dots(size(x), a(:, k), a(:, k + 1), a(:, k + 2), a(:, k + 3), x, y(k:k + 3))
    end do
    do k = whole + 1, size(a, 2)
      y(k) = dot(a(:, k), x)
    end do
  end subroutine transposed_product

  !> y += factor A x, four columns to a pass over y.
  pure subroutine add_product(factor, a, x, y)
    real(wp), intent(in) :: factor
    real(wp), intent(in), contiguous :: a(:, :), x(:)
    real(wp), intent(inout), contiguous :: y(:)
    real(wp) :: w(4)
    integer :: k, whole

    whole = size(a, 2) - mod(size(a, 2), 4)
    do k = 1, whole, 4
      w = factor*x(k:k + 3)
      y = y + ((w(1)*a(:, k) + w(2)*a(:, k + 1)) + (w(3)*a(:, k + 2) + w(4)*a(:, k + 3)))
    end do
    do k = whole + 1, size(a, 2)
      call add_multiple(factor*x(k), a(:, k), y)
    end do
  end subroutine add_product

  !> With w = target - A'x, set target = w and y += A w. A is fetched from memory only once.
  pure subroutine replace_coordinates(a, x, target, y)
    real(wp), intent(in), contiguous :: a(:, :), x(:)
    real(wp), intent(inout), contiguous :: target(:), y(:)
    real(wp) :: present(4)
    integer :: first, last

    do first = 1, size(a, 2), 4
      last = min(first + 3, size(a, 2))
      call transposed_product(a(:, first:last), x, present)
      target(first:last) = target(first:last) - present(:last - first + 1)
      call add_product(1.0_wp, a(:, first:last), target(first:last), y)
    end do
  end subroutine replace_coordinates

  !> A <- gain (I + c s') A, while each four columns are in the cache.
  pure subroutine shear(a, s, c, gain)
    real(wp), intent(inout), contiguous :: a(:, :)
    real(wp), intent(in), contiguous :: s(:), c(:)
    real(wp), intent(in) :: gain
    real(wp) :: along(4)
    integer :: i, k, whole

    whole = size(a, 2) - mod(size(a, 2), 4)
    do k = 1, whole, 4
      call four_dots(size(s), a(:, k), a(:, k + 1), a(:, k + 2), a(:, k + 3), s, along)
      along = gain*along
      do i = 1, size(c)
        a(i, k) = gain*a(i, k) + along(1)*c(i)
        a(i, k + 1) = gain*a(i, k + 1) + along(2)*c(i)
        a(i, k + 2) = gain*a(i, k + 2) + along(3)*c(i)
        a(i, k + 3) = gain*a(i, k + 3) + along(4)*c(i)
      end do
    end do
    do k = whole + 1, size(a, 2)
      along(1) = gain*dot(a(:, k), s)
      a(:, k) = gain*a(:, k) + along(1)*c
    end do
  end subroutine shear

  !> Do `shear`, and then y = A' x, with the same bits but in one pass over A.
  pure subroutine shear_and_multiply(a, s, c, gain, x, y)
    real(wp), intent(inout), contiguous :: a(:, :)
    real(wp), intent(in), contiguous :: s(:), c(:), x(:)
    real(wp), intent(in) :: gain
    real(wp), intent(out), contiguous :: y(:)
    real(wp) :: along(4)
    integer :: k, whole

    whole = size(a, 2) - mod(size(a, 2), 4)
    do k = 1, whole, 4
      call four_dots(size(s), a(:, k), a(:, k + 1), a(:, k + 2), a(:, k + 3), s, along)
      along = gain*along
      call change_four(size(s), a(:, k), a(:, k + 1), a(:, k + 2), a(:, k + 3), gain, along, c, x, &
                       y(k:k + 3))
    end do
    call shear(a(:, whole + 1:), s, c, gain)
    call transposed_product(a(:, whole + 1:), x, y(whole + 1:))
  end subroutine shear_and_multiply

  !> Multiply four vectors by `gain`, and add to each its w times v. Then take their inner products
  !> with x, each summed as `dot` would.
  pure subroutine change_four(n, a, b, c, d, gain, w, v, x, dots)
    integer, intent(in) :: n
    real(wp), intent(inout) :: a(n), b(n), c(n), d(n)
    real(wp), intent(in) :: gain, w(4), v(n), x(n)
    real(wp), intent(out) :: dots(4)
    real(wp) :: pa(lanes), pb(lanes), pc(lanes), pd(lanes)
    integer :: i, j, l

    pa = 0
    pb = 0
    pc = 0
    pd = 0
    do i = 0, whole_lanes(n) - 1, lanes
      !GCC$ unroll 1
      do l = 1, lanes
        j = i + l
        a(j) = gain*a(j) + w(1)*v(j)
        b(j) = gain*b(j) + w(2)*v(j)
        c(j) = gain*c(j) + w(3)*v(j)
        d(j) = gain*d(j) + w(4)*v(j)
        pa(l) = pa(l) + a(j)*x(j)
        pb(l) = pb(l) + b(j)*x(j)
        pc(l) = pc(l) + c(j)*x(j)
        pd(l) = pd(l) + d(j)*x(j)
      end do
    end do
    dots = [lane_sum(pa), lane_sum(pb), lane_sum(pc), lane_sum(pd)]
    !GCC$ novector
    do j = whole_lanes(n) + 1, n
      a(j) = gain*a(j) + w(1)*v(j)
      b(j) = gain*b(j) + w(2)*v(j)
      c(j) = gain*c(j) + w(3)*v(j)
      d(j) = gain*d(j) + w(4)*v(j)
      dots = dots + [a(j), b(j), c(j), d(j)]*x(j)
    end do
  end subroutine change_four

end module nsb_columns

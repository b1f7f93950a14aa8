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

  !> A <- gain (I + c s') A, while each column is in the cache.
  pure subroutine shear(a, s, c, gain)
    real(wp), intent(inout), contiguous :: a(:, :)
    real(wp), intent(in), contiguous :: s(:), c(:)
    real(wp), intent(in) :: gain
    real(wp) :: along
    integer :: k

    do k = 1, size(a, 2)
      along = gain*dot(a(:, k), s)
      a(:, k) = gain*a(:, k) + along*c
    end do
  end subroutine shear

  !> Do `shear`, and then y = A' x, with the same bits but in one pass over A. While two columns
  !> change, the next two are already coming from memory.
  pure subroutine shear_and_multiply(a, s, c, gain, x, y)
    real(wp), intent(inout), contiguous :: a(:, :)
    real(wp), intent(in), contiguous :: s(:), c(:), x(:)
    real(wp), intent(in) :: gain
    real(wp), intent(out), contiguous :: y(:)
    real(wp) :: along(2)
    integer :: k, done

    done = 2*max(size(a, 2)/2 - 1, 0)
    if (done > 0) along = [dot(a(:, 1), s), dot(a(:, 2), s)]
    do k = 1, done, 2
      call shear_pair(size(s), a(:, k), a(:, k + 1), a(:, k + 2), a(:, k + 3), s, c, gain, x, &
                      along, y(k:k + 1))
    end do
    call shear(a(:, done + 1:), s, c, gain)
    call transposed_product(a(:, done + 1:), x, y(done + 1:))
  end subroutine shear_and_multiply

  !> Shear the columns a and b, and take their inner products with x, each summed as `dot` would.
  pure subroutine shear_pair(n, a, b, next_a, next_b, s, c, gain, x, along, dots)
    integer, intent(in) :: n
    real(wp), intent(inout) :: a(n), b(n)
    real(wp), intent(in) :: next_a(n), next_b(n), s(n), c(n), gain, x(n)
    real(wp), intent(inout) :: along(2)  !! s'a and s'b; on return, those of the next columns
    real(wp), intent(out) :: dots(2)
    real(wp) :: ax(lanes), bx(lanes), next_as(lanes), next_bs(lanes), w(2)
    integer :: i, j, l

    w = gain*along
    ax = 0
    bx = 0
    next_as = 0
    next_bs = 0
    do i = 0, whole_lanes(n) - 1, lanes
      !GCC$ unroll 1
      do l = 1, lanes
        j = i + l
        a(j) = gain*a(j) + w(1)*c(j)
        b(j) = gain*b(j) + w(2)*c(j)
        ax(l) = ax(l) + a(j)*x(j)
        bx(l) = bx(l) + b(j)*x(j)
        next_as(l) = next_as(l) + next_a(j)*s(j)
        next_bs(l) = next_bs(l) + next_b(j)*s(j)
      end do
    end do
    dots = [lane_sum(ax), lane_sum(bx)]
    along = [lane_sum(next_as), lane_sum(next_bs)]
    !GCC$ novector
    do j = whole_lanes(n) + 1, n
      a(j) = gain*a(j) + w(1)*c(j)
      b(j) = gain*b(j) + w(2)*c(j)
      dots = dots + [a(j), b(j)]*x(j)
      along = along + [next_a(j), next_b(j)]*s(j)
    end do
  end subroutine shear_pair

end module nsb_columns

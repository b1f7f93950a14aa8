!> Kernels on the columns of a matrix.
module nsb_columns
  use nsb_numbers, only: wp
  use nsb_vectors, only: add_multiple, dot, four_dots
  implicit none(type, external)
  private
  public :: transposed_product, add_product, shear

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

end module nsb_columns

!> Symmetric matrices in packed storage: entry (i, j), j <= i, is at i(i - 1)/2 + j.
module nsb_packed
  use nsb_numbers, only: int64, wp
  use nsb_vectors, only: add_multiple, dot
  implicit none(type, external)
  private
  public :: packed_size, packed_index, pack_symmetric, symmetric_product

contains

  !> The length of a packed matrix of order n, which is also where its row n + 1 would begin.
  elemental integer(int64) function packed_size(n)
    integer, intent(in) :: n

    packed_size = int(n, int64)*(n + 1_int64)/2
  end function packed_size

  elemental integer(int64) function packed_index(i, j)
    integer, intent(in) :: i, j

    packed_index = packed_size(max(i, j) - 1) + min(i, j)
  end function packed_index

  !> Pack the symmetric part of a square matrix.
  pure subroutine pack_symmetric(n, square, a)
    integer, intent(in) :: n
    real(wp), intent(in) :: square(n, n)
    real(wp), intent(out), contiguous :: a(:)
    integer :: i

    do i = 1, n
      a(packed_size(i - 1) + 1:packed_size(i)) = (square(:i, i) + square(i, :i))/2
    end do
  end subroutine pack_symmetric

  !> y = A x, in one pass over A.
  pure subroutine symmetric_product(a, x, y)
    real(wp), intent(in), contiguous :: a(:), x(:)
    real(wp), intent(out), contiguous :: y(:)
    integer(int64) :: row
    integer :: i

    row = 0
    do i = 1, size(x)
      y(i) = dot(a(row + 1:row + i), x(:i))
      call add_multiple(x(i), a(row + 1:row + i - 1), y(:i - 1))
      row = row + i
    end do
  end subroutine symmetric_product

end module nsb_packed

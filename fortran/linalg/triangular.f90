!> An upper triangular factor R, packed by columns, that gains and loses columns.
module nsb_triangular
  use nsb_numbers, only: int64, wp
  use nsb_packed, only: packed_size
  use nsb_vectors, only: add_multiple, dot, rotate
  implicit none(type, external)
  private
  public :: solve_upper, solve_transposed, append_column, remove_column

contains

  !> x <- inverse(R) x.
  pure subroutine solve_upper(r, x)
    real(wp), intent(in), contiguous :: r(:)
    real(wp), intent(inout), contiguous :: x(:)
    integer(int64) :: column
    integer :: j

    do j = size(x), 1, -1
      column = packed_size(j - 1)
      x(j) = x(j)/r(column + j)
      call add_multiple(-x(j), r(column + 1:column + j - 1), x(:j - 1))
    end do
  end subroutine solve_upper

  !> x <- inverse(R') x.
  pure subroutine solve_transposed(r, x)
    real(wp), intent(in), contiguous :: r(:)
    real(wp), intent(inout), contiguous :: x(:)
    integer(int64) :: column
    integer :: j

    do j = 1, size(x)
      column = packed_size(j - 1)
      x(j) = (x(j) - dot(r(column + 1:column + j - 1), x(:j - 1)))/r(column + j)
    end do
  end subroutine solve_transposed

  !> Border a factor of order size(above).
  pure subroutine append_column(r, above, pivot)
    real(wp), intent(inout), contiguous :: r(:)
    real(wp), intent(in), contiguous :: above(:)
    real(wp), intent(in) :: pivot
    integer(int64) :: column

    column = packed_size(size(above))
    r(column + 1:column + size(above)) = above
    r(column + size(above) + 1) = pivot
  end subroutine append_column

  !> Remove one column and restore the triangle. Rotation j, for j = position to order - 1, mixes
  !> rows j and j + 1; the caller applies the same to whatever it keeps in R's row basis.
  pure subroutine remove_column(r, order, position, cosines, sines)
    real(wp), intent(inout), contiguous :: r(:)
    integer, intent(in) :: order, position
    real(wp), intent(inout), contiguous :: cosines(:), sines(:)
    integer(int64) :: old, new
    integer :: i, j
    real(wp) :: pivot

    do j = position, order - 1
      new = packed_size(j - 1)
      old = packed_size(j)
      do i = position, j - 1
        call rotate(cosines(i), sines(i), r(old + i), r(old + i + 1))
      end do
      pivot = sqrt(r(old + j)**2 + r(old + j + 1)**2)
      cosines(j) = r(old + j)/pivot
      sines(j) = r(old + j + 1)/pivot
      do i = 1, j - 1
        r(new + i) = r(old + i)
      end do
      r(new + j) = pivot
    end do
  end subroutine remove_column

end module nsb_triangular

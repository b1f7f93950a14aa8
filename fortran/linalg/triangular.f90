!> An upper triangular factor R, packed by columns, that gains and loses columns.
module nsb_triangular
  use nsb_numbers, only: int64, wp
  use nsb_packed, only: packed_size
  use nsb_vectors, only: add_multiple, dot, four_dots, rotate
  implicit none(type, external)
  private
  public :: solve_upper, solve_transposed, append_column, remove_column

contains

  !> x <- inverse(R) x, four columns to a pass. Multiplying by a reciprocal takes the slow
  !> division out of the chain of dependent steps.
  pure subroutine solve_upper(r, x)
    real(wp), intent(in), contiguous :: r(:)
    real(wp), intent(inout), contiguous :: x(:)
    real(wp) :: w(4)
    integer(int64) :: c(4)
    integer :: i, j

    do j = size(x), size(x) - mod(size(x), 4) + 1, -1
      c(1) = packed_size(j - 1)
      x(j) = x(j)*(1/r(c(1) + j))
      call add_multiple(-x(j), r(c(1) + 1:c(1) + j - 1), x(:j - 1))
    end do
    do j = size(x) - mod(size(x), 4) - 4, 0, -4
      c = packed_size(j + [0, 1, 2, 3])
      w(4) = x(j + 4)*(1/r(c(4) + j + 4))
      w(3) = (x(j + 3) - w(4)*r(c(4) + j + 3))*(1/r(c(3) + j + 3))
      w(2) = ((x(j + 2) - w(4)*r(c(4) + j + 2)) - w(3)*r(c(3) + j + 2)) &
             *(1/r(c(2) + j + 2))
      w(1) = (((x(j + 1) - w(4)*r(c(4) + j + 1)) - w(3)*r(c(3) + j + 1)) - w(2)*r(c(2) + j + 1)) &
             *(1/r(c(1) + j + 1))
      x(j + 1:j + 4) = w
      do i = 1, j
        x(i) = x(i) - ((w(4)*r(c(4) + i) + w(3)*r(c(3) + i)) &
                       + (w(2)*r(c(2) + i) + w(1)*r(c(1) + i)))
      end do
    end do
  end subroutine solve_upper

  !> x <- inverse(R') x, likewise.
  pure subroutine solve_transposed(r, x)
    real(wp), intent(in), contiguous :: r(:)
    real(wp), intent(inout), contiguous :: x(:)
    real(wp) :: w(4)
    integer(int64) :: c(4)
    integer :: j

    do j = 0, size(x) - 4, 4
      c = packed_size(j + [0, 1, 2, 3])
      call four_dots(j, r(c(1) + 1:), r(c(2) + 1:), r(c(3) + 1:), r(c(4) + 1:), x, w)
      w = x(j + 1:j + 4) - w
      w(1) = w(1)*(1/r(c(1) + j + 1))
      w(2) = (w(2) - w(1)*r(c(2) + j + 1))*(1/r(c(2) + j + 2))
      w(3) = ((w(3) - w(1)*r(c(3) + j + 1)) - w(2)*r(c(3) + j + 2)) &
             *(1/r(c(3) + j + 3))
      w(4) = (((w(4) - w(1)*r(c(4) + j + 1)) - w(2)*r(c(4) + j + 2)) - w(3)*r(c(4) + j + 3)) &
             *(1/r(c(4) + j + 4))
      x(j + 1:j + 4) = w
    end do
    do j = size(x) - mod(size(x), 4) + 1, size(x)
      c(1) = packed_size(j - 1)
      x(j) = (x(j) - dot(r(c(1) + 1:c(1) + j - 1), x(:j - 1)))*(1/r(c(1) + j))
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

    ! Row by row, so that the rotations of one sweep do not wait for one another.
    do i = position, order - 1
      new = packed_size(i - 1)
      old = new + i
      pivot = sqrt(r(old + i)**2 + r(old + i + 1)**2)
      cosines(i) = r(old + i)/pivot
      sines(i) = r(old + i + 1)/pivot
      do j = 1, i - 1
        r(new + j) = r(old + j)
      end do
      r(new + i) = pivot
      do j = i + 1, order - 1
        old = old + j
        call rotate(cosines(i), sines(i), r(old + i), r(old + i + 1))
      end do
    end do
  end subroutine remove_column

end module nsb_triangular

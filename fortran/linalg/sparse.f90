!> Kernels on compressed columns, whose positions count from zero, as Python's do.
module nsb_sparse
  use nsb_numbers, only: wp
  use nsb_vectors, only: add_multiple, dot
  implicit none(type, external)
  private
  public :: sparse_columns, column_dot, add_column, column_size, add_magnitudes

  !> A column's rows ascend, so one with every entry is a plain vector.
  type :: sparse_columns
    integer, pointer, contiguous :: starts(:) => null(), rows(:) => null()
    real(wp), pointer, contiguous :: values(:) => null()
  end type sparse_columns

contains

  pure real(wp) function column_dot(a, j, x) result(total)
    type(sparse_columns), intent(in) :: a
    integer, intent(in) :: j
    real(wp), intent(in), contiguous :: x(:)
    integer :: i

    if (a%starts(j + 1) - a%starts(j) == size(x)) then
      total = dot(a%values(a%starts(j) + 1:a%starts(j + 1)), x)
      return
    end if
    total = 0
    do i = a%starts(j) + 1, a%starts(j + 1)
      total = total + a%values(i)*x(a%rows(i) + 1)
    end do
  end function column_dot

  !> The sum of the magnitudes of the terms of `column_dot`, which sets its rounding error.
  pure real(wp) function column_size(a, j, x) result(total)
    type(sparse_columns), intent(in) :: a
    integer, intent(in) :: j
    real(wp), intent(in), contiguous :: x(:)
    integer :: i

    total = 0
    do i = a%starts(j) + 1, a%starts(j + 1)
      total = total + abs(a%values(i)*x(a%rows(i) + 1))
    end do
  end function column_size

  pure subroutine add_column(a, j, weight, y)
    type(sparse_columns), intent(in) :: a
    integer, intent(in) :: j
    real(wp), intent(in) :: weight
    real(wp), intent(inout), contiguous :: y(:)
    integer :: i

    if (a%starts(j + 1) - a%starts(j) == size(y)) then
      call add_multiple(weight, a%values(a%starts(j) + 1:a%starts(j + 1)), y)
      return
    end if
    do i = a%starts(j) + 1, a%starts(j + 1)
      y(a%rows(i) + 1) = y(a%rows(i) + 1) + weight*a%values(i)
    end do
  end subroutine add_column

  pure subroutine add_magnitudes(a, j, weight, y)
    type(sparse_columns), intent(in) :: a
    integer, intent(in) :: j
    real(wp), intent(in) :: weight
    real(wp), intent(inout), contiguous :: y(:)
    integer :: i

    do i = a%starts(j) + 1, a%starts(j + 1)
      y(a%rows(i) + 1) = y(a%rows(i) + 1) + abs(weight*a%values(i))
    end do
  end subroutine add_magnitudes

end module nsb_sparse

!> The Gill-Murray factorisation L D L' of a symmetric matrix, made safely positive definite.
module nsb_gill_murray
  use nsb_numbers, only: int64, wp
  use nsb_packed, only: packed_size
  use nsb_vectors, only: add_multiple, dot, four_dots, largest_magnitude
  implicit none(type, external)
  private
  public :: factorise, solve_factored

  real(wp), parameter :: tolerance = 1.0e-4_wp  !! the least pivot, relative to the matrix

contains

  !> Overwrite a packed matrix with L below its diagonal and D on it. There is no pivoting.
  pure subroutine factorise(a, pivots)
    real(wp), intent(inout), contiguous :: a(:)
    real(wp), intent(out), contiguous :: pivots(:)  !! D; its length is the order
    real(wp) :: bound, diagonal, below, multiplier, products(4)
    integer(int64) :: row, later(4)
    integer :: i, j, k

    bound = entry_bound(a, size(pivots))
    ! Until its turn comes, a row holds its entries of L D.
    do i = 1, size(pivots)
      row = packed_size(i - 1)
      diagonal = a(row + i)
      do j = 1, i - 1
        multiplier = a(row + j)/pivots(j)
        diagonal = diagonal - multiplier*a(row + j)
        a(row + j) = multiplier
      end do
      below = 0
      do j = i + 1, size(pivots), 4
        ! Rows past the end repeat the last, and their products go unused.
        later = packed_size(min(j + [0, 1, 2, 3], size(pivots)) - 1)
        call four_dots(i - 1, a(later(1) + 1:), a(later(2) + 1:), a(later(3) + 1:), &
                       a(later(4) + 1:), a(row + 1:), products)
        do k = 1, min(4, size(pivots) - j + 1)
          a(later(k) + i) = a(later(k) + i) - products(k)
          below = max(below, abs(a(later(k) + i)))
        end do
      end do
      pivots(i) = max(abs(diagonal), below**2/bound, tolerance*max(bound, 1.0_wp))
      a(row + i) = pivots(i)
    end do
  end subroutine factorise

  !> Gill and Murray's bound on the squared entries of L sqrt(D).
  pure real(wp) function entry_bound(a, n)
    real(wp), intent(in), contiguous :: a(:)
    integer, intent(in) :: n
    integer(int64) :: row
    integer :: i

    entry_bound = tolerance
    do i = 1, n
      row = packed_size(i - 1)
      entry_bound = max(entry_bound, abs(a(row + i)), largest_magnitude(a(row + 1:row + i - 1))/n)
    end do
  end function entry_bound

  !> x <- inverse(L D L') x.
  pure subroutine solve_factored(a, x)
    real(wp), intent(in), contiguous :: a(:)
    real(wp), intent(inout), contiguous :: x(:)
    integer(int64) :: row
    integer :: i

    do i = 2, size(x)
      row = packed_size(i - 1)
      x(i) = x(i) - dot(a(row + 1:row + i - 1), x(:i - 1))
    end do
    do i = 1, size(x)
      x(i) = x(i)/a(packed_size(i))
    end do
    do i = size(x), 2, -1
      row = packed_size(i - 1)
      call add_multiple(-x(i), a(row + 1:row + i - 1), x(:i - 1))
    end do
  end subroutine solve_factored

end module nsb_gill_murray

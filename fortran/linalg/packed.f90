!> Symmetric matrices in packed storage: entry (i, j), j <= i, is at i(i - 1)/2 + j.
module nsb_packed
  use nsb_numbers, only: int64, wp
  use nsb_vectors, only: add_multiple, dot_and_add, four_rows, lanes, rotate
  implicit none(type, external)
  private
  public :: packed_size, packed_index, pack_symmetric, symmetric_product, symmetric_products
  public :: set_identity, add_to_diagonal, add_outer, add_outer_pair, rotate_symmetric
  public :: delete_index, insert_unit_index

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
    integer :: i

    do i = 0, size(x) - 1, 4
      call multiply_rows(i, size(x), a, x, y)
    end do
  end subroutine symmetric_product

  !> The same for two vectors, of which the second finds each row in the cache.
  pure subroutine symmetric_products(a, x1, y1, x2, y2)
    real(wp), intent(in), contiguous :: a(:), x1(:), x2(:)
    real(wp), intent(out), contiguous :: y1(:), y2(:)
    integer :: i

    do i = 0, size(x1) - 1, 4
      call multiply_rows(i, size(x1), a, x1, y1)
      call multiply_rows(i, size(x1), a, x2, y2)
    end do
  end subroutine symmetric_products

  !> Bring the four rows after row i into y = A x: all at once, if they are long.
  pure subroutine multiply_rows(i, n, a, x, y)
    integer, intent(in) :: i, n
    real(wp), intent(in) :: a(packed_size(n)), x(n)
    real(wp), intent(inout) :: y(n)
    integer, parameter :: short = 64
    real(wp) :: begun(4), rest
    integer(int64) :: r(4), row
    integer :: k, done

    done = 0
    begun = 0
    row = packed_size(i)
    if (i >= short .and. i + 4 <= n) then
      done = i - mod(i, lanes)
      r = packed_size(i + [0, 1, 2, 3])
      call four_rows(done, a(r(1) + 1), a(r(2) + 1), a(r(3) + 1), a(r(4) + 1), x, x(i + 1), y, &
                     begun)
    end if
    do k = i + 1, min(i + 4, n)
      y(k) = 0
      call dot_and_add(k - done, a(row + done + 1), x(done + 1), x(k), y(done + 1), rest)
      y(k) = begun(k - i) + rest
      row = row + k
    end do
  end subroutine multiply_rows

  pure subroutine set_identity(a, n)
    real(wp), intent(inout), contiguous :: a(:)
    integer, intent(in) :: n

    a(:packed_size(n)) = 0
    call add_to_diagonal(a, n, 1.0_wp)
  end subroutine set_identity

  pure subroutine add_to_diagonal(a, n, shift)
    real(wp), intent(inout), contiguous :: a(:)
    integer, intent(in) :: n
    real(wp), intent(in) :: shift
    integer :: i

    do i = 1, n
      a(packed_size(i)) = a(packed_size(i)) + shift
    end do
  end subroutine add_to_diagonal

  !> A += weight x x'.
  pure subroutine add_outer(a, weight, x)
    real(wp), intent(inout), contiguous :: a(:)
    real(wp), intent(in) :: weight
    real(wp), intent(in), contiguous :: x(:)
    integer :: i

    do i = 1, size(x)
      call add_multiple(weight*x(i), x(:i), a(packed_size(i - 1) + 1:packed_size(i)))
    end do
  end subroutine add_outer

  !> A += x y' + y x'.
  pure subroutine add_outer_pair(a, x, y)
    real(wp), intent(inout), contiguous :: a(:)
    real(wp), intent(in), contiguous :: x(:), y(:)
    integer(int64) :: row
    integer :: i

    do i = 1, size(x)
      row = packed_size(i - 1)
      a(row + 1:row + i) = a(row + 1:row + i) + (x(i)*y(:i) + y(i)*x(:i))
    end do
  end subroutine add_outer_pair

  !> Express A in a basis whose vectors i and i + 1 have been turned by `rotate`.
  pure subroutine rotate_symmetric(a, n, i, c, s)
    real(wp), intent(inout), contiguous :: a(:)
    integer, intent(in) :: n, i
    real(wp), intent(in) :: c, s
    real(wp) :: mirror
    integer :: j

    do j = 1, n
      if (j == i .or. j == i + 1) cycle
      call rotate(c, s, a(packed_index(i, j)), a(packed_index(i + 1, j)))
    end do
    associate (first => a(packed_index(i, i)), mixed => a(packed_index(i, i + 1)), &
               second => a(packed_index(i + 1, i + 1)))
      mirror = mixed
      call rotate(c, s, first, mirror)
      call rotate(c, s, mixed, second)
      call rotate(c, s, first, mixed)
      call rotate(c, s, mirror, second)
    end associate
  end subroutine rotate_symmetric

  !> Delete row and column k of a matrix of order n.
  pure subroutine delete_index(a, n, k)
    real(wp), intent(inout), contiguous :: a(:)
    integer, intent(in) :: n, k
    integer :: i, j

    do i = k, n - 1
      do j = 1, i
        a(packed_size(i - 1) + j) = a(packed_size(i) + merge(j, j + 1, j < k))
      end do
    end do
  end subroutine delete_index

  !> Give a matrix of order n a new row and column k, those of the identity.
  pure subroutine insert_unit_index(a, n, k)
    real(wp), intent(inout), contiguous :: a(:)
    integer, intent(in) :: n, k
    integer :: i, j

    do i = n, k, -1
      do j = i, 1, -1
        a(packed_size(i) + merge(j, j + 1, j < k)) = a(packed_size(i - 1) + j)
      end do
      a(packed_size(i) + k) = 0
    end do
    a(packed_size(k - 1) + 1:packed_size(k) - 1) = 0
    a(packed_size(k)) = 1
  end subroutine insert_unit_index

end module nsb_packed

!> A thin QR factorisation that is updated: it gains and loses columns, and takes rank-one changes.
module nsb_orthogonal
  use nsb_arena, only: arena, take
  use nsb_columns, only: replace_coordinates, transposed_product
  use nsb_numbers, only: wp
  use nsb_vectors, only: add_multiple, copy, dot, norm, rotate_vectors
  implicit none(type, external)
  private
  public :: thin_qr, attach_qr, orthogonalise, append, delete, shear_qr, scale_qr
  public :: solve_r, solve_r_transposed, column_lengths

  !> The order k is the caller's. Column k + 1 of Q is where a newcomer is orthogonalised.
  type :: thin_qr
    real(wp), pointer, contiguous :: q(:, :) => null()
    real(wp), pointer, contiguous :: rows(:, :) => null()  !! rows(j, i) is R(i, j)
    real(wp), pointer, contiguous :: h(:) => null()  !! the newcomer's column of R
    real(wp), pointer, contiguous :: scratch(:) => null(), row(:) => null()
    real(wp), pointer, contiguous :: original(:) => null()  !! a column, before a pass changes it
  end type thin_qr

contains

  subroutine attach_qr(qr, memory, n, capacity)
    type(thin_qr), intent(out) :: qr
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n, capacity

    call take(memory, qr%h, capacity + 1)
    call take(memory, qr%scratch, capacity + 1)
    call take(memory, qr%row, capacity + 1)
    call take(memory, qr%original, n)
    call take(memory, qr%rows, capacity + 1, capacity + 1)
    call take(memory, qr%q, n, capacity + 1)
  end subroutine attach_qr

  !> Gram-Schmidt on column k + 1, repeated while it cancels. If that column depends on the
  !> others, it and h(k + 1) become zero.
  subroutine orthogonalise(qr, k, length)
    type(thin_qr), intent(inout) :: qr
    integer, intent(in) :: k
    real(wp), intent(out) :: length  !! of the column as it came
    real(wp) :: before, after
    integer :: pass

    associate (v => qr%q(:, k + 1))
      length = norm(v)
      after = length
      qr%h(:k) = 0
      do pass = 1, 3
        before = after
        if (k == size(v)) then
          call transposed_product(qr%q(:, :k), v, qr%h)
          exit
        end if
        call copy(v, qr%original)
        qr%scratch(:k) = 0
        call replace_coordinates(qr%q(:, :k), qr%original, qr%scratch, v)
        call add_multiple(-1.0_wp, qr%scratch(:k), qr%h(:k))
        after = norm(v)
        if (after > 0.25_wp*before) exit
      end do
      if (k < size(v) .and. after > 1.0e-13_wp*length) then
        qr%h(k + 1) = after
        v = v*(1/after)
      else
        qr%h(k + 1) = 0
        v = 0
      end if
    end associate
  end subroutine orthogonalise

  !> Accept the column that `orthogonalise` left.
  subroutine append(qr, k)
    type(thin_qr), intent(inout) :: qr
    integer, intent(in) :: k
    integer :: i

    do i = 1, k + 1
      qr%rows(k + 1, i) = qr%h(i)
    end do
  end subroutine append

  !> Delete a column. The direction that leaves the span ends as column k of Q, and `coordinates`,
  !> of some vector in Q's basis, follow.
  subroutine delete(qr, k, position, coordinates)
    type(thin_qr), intent(inout) :: qr
    integer, intent(in) :: k, position
    real(wp), intent(inout), contiguous :: coordinates(:)
    real(wp) :: c, s
    integer :: i, j

    do i = 1, k
      do j = max(position, i - 1), k - 1
        qr%rows(j, i) = qr%rows(j + 1, i)
      end do
    end do
    do i = position, k - 1
      call find_rotation(qr%rows(i, i), qr%rows(i, i + 1), c, s)
      call turn(qr, i, k - 1, c, s)
      call rotate_vectors(c, s, coordinates(i:i), coordinates(i + 1:i + 1))
    end do
  end subroutine delete

  !> QR <- (I + c s') QR, by two sweeps of rotations (Daniel, Gragg, Kaufman and Stewart).
  subroutine shear_qr(qr, k, s, c)
    type(thin_qr), intent(inout) :: qr
    integer, intent(in) :: k
    real(wp), intent(in), contiguous :: s(:), c(:)
    real(wp) :: cosine, sine, length
    integer :: i

    call transposed_product(qr%q(:, :k), s, qr%scratch)
    qr%row(:k) = 0
    do i = 1, k
      call add_multiple(qr%scratch(i), qr%rows(i:k, i), qr%row(i:k))
    end do
    qr%q(:, k + 1) = c
    call orthogonalise(qr, k, length)
    do i = k, 1, -1
      call find_rotation(qr%h(i), qr%h(i + 1), cosine, sine)
      qr%h(i) = cosine*qr%h(i) + sine*qr%h(i + 1)
      qr%rows(i, i + 1) = 0
      call turn(qr, i, k, cosine, sine)
    end do
    call add_multiple(qr%h(1), qr%row(:k), qr%rows(:k, 1))
    do i = 1, k
      call find_rotation(qr%rows(i, i), qr%rows(i, i + 1), cosine, sine)
      call turn(qr, i, k, cosine, sine)
    end do
  end subroutine shear_qr

  subroutine scale_qr(qr, k, gain)
    type(thin_qr), intent(inout) :: qr
    integer, intent(in) :: k
    real(wp), intent(in) :: gain
    integer :: i

    do i = 1, k
      qr%rows(i:k, i) = gain*qr%rows(i:k, i)
    end do
  end subroutine scale_qr

  !> x <- inverse(R) x.
  pure subroutine solve_r(qr, x)
    type(thin_qr), intent(in) :: qr
    real(wp), intent(inout), contiguous :: x(:)
    integer :: i

    do i = size(x), 1, -1
      x(i) = (x(i) - dot(qr%rows(i + 1:size(x), i), x(i + 1:)))/qr%rows(i, i)
    end do
  end subroutine solve_r

  !> x <- inverse(R') x.
  pure subroutine solve_r_transposed(qr, x)
    type(thin_qr), intent(in) :: qr
    real(wp), intent(inout), contiguous :: x(:)
    integer :: i

    do i = 1, size(x)
      x(i) = x(i)/qr%rows(i, i)
      call add_multiple(-x(i), qr%rows(i + 1:size(x), i), x(i + 1:))
    end do
  end subroutine solve_r_transposed

  pure subroutine column_lengths(qr, lengths)
    type(thin_qr), intent(in) :: qr
    real(wp), intent(out), contiguous :: lengths(:)
    integer :: i

    lengths = 0
    do i = 1, size(lengths)
      lengths(i:) = lengths(i:) + qr%rows(i:size(lengths), i)**2
    end do
    lengths = sqrt(lengths)
  end subroutine column_lengths

  !> The rotation that takes (a, b) to (r, 0).
  pure subroutine find_rotation(a, b, c, s)
    real(wp), intent(in) :: a, b
    real(wp), intent(out) :: c, s
    real(wp) :: r

    r = sqrt(a**2 + b**2)
    c = 1
    s = 0
    if (b == 0 .or. r == 0) return
    c = a/r
    s = b/r
  end subroutine find_rotation

  !> Rotate directions i and i + 1: those columns of Q, and those rows of R up to column `last`.
  subroutine turn(qr, i, last, c, s)
    type(thin_qr), intent(inout) :: qr
    integer, intent(in) :: i, last
    real(wp), intent(in) :: c, s

    call rotate_vectors(c, s, qr%rows(i:last, i), qr%rows(i:last, i + 1))
    call rotate_vectors(c, s, qr%q(:, i), qr%q(:, i + 1))
  end subroutine turn

end module nsb_orthogonal

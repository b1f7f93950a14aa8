!> The master problem of a sum, and the columns that have weight in it:
!>
!>     minimise  sum of r_k + d'inverse(H)d/2  subject to  z_j'd - slack_j <= r_k,
!>
!> where k is column j's part, and H is diagonal. Limits belong to part 0, whose r is zero.
!>
!> Each part has a *reference* cut, which takes the weight that its other cuts leave. Those, less
!> their references, and the active limits are the *members* B. They are independent, so there are
!> at most n, however many parts there are. R'R = B'HB is updated; there is no Q, so that the work
!> follows the columns' nonzeros.
module nsb_master_basis
  use nsb_numbers, only: wp
  use nsb_packed, only: packed_size
  use nsb_sparse, only: add_column, column_dot, sparse_columns
  use nsb_triangular, only: append_column, remove_column, solve_transposed, solve_upper
  use nsb_vectors, only: dot
  implicit none(type, external)
  private
  public :: master, excess, add_difference, express, admit, release, refactor, solve_normal

  type :: master
    type(sparse_columns) :: z
    integer, pointer, contiguous :: part(:) => null()
    real(wp), pointer, contiguous :: slack(:) => null(), h(:) => null()
    !> The caller keeps these from solve to solve.
    real(wp), pointer, contiguous :: weights(:) => null(), r(:) => null(), d(:) => null()
    integer, pointer, contiguous :: reference(:) => null(), members(:) => null()
    integer :: size = 0
    !> `express` leaves these: the column's new column of R, its coefficients in B, and its part
    !> that B does not span.
    real(wp), allocatable :: above(:), coefficients(:), rest(:)
    real(wp), allocatable :: scratch(:), sines(:)
  end type master

contains

  !> By how much a column's constraint is violated.
  pure real(wp) function excess(self, j)
    type(master), intent(in) :: self
    integer, intent(in) :: j

    excess = difference_dot(self, j, self%d) - self%slack(j)
    if (self%part(j) > 0) excess = excess + self%slack(self%reference(self%part(j)))
  end function excess

  pure real(wp) function difference_dot(self, j, x) result(total)
    type(master), intent(in) :: self
    integer, intent(in) :: j
    real(wp), intent(in), contiguous :: x(:)

    total = column_dot(self%z, j, x)
    if (self%part(j) > 0) total = total - column_dot(self%z, self%reference(self%part(j)), x)
  end function difference_dot

  pure subroutine add_difference(self, j, weight, y)
    type(master), intent(in) :: self
    integer, intent(in) :: j
    real(wp), intent(in) :: weight
    real(wp), intent(inout), contiguous :: y(:)

    call add_column(self%z, j, weight, y)
    if (self%part(j) > 0) call add_column(self%z, self%reference(self%part(j)), -weight, y)
  end subroutine add_difference

  !> x <- inverse(B'HB) x.
  pure subroutine solve_normal(self, x)
    type(master), intent(in) :: self
    real(wp), intent(inout), contiguous :: x(:)

    call solve_transposed(self%r, x)
    call solve_upper(self%r, x)
  end subroutine solve_normal

  !> Write a column in terms of the members. `pivot` is the length of what is left, or zero if the
  !> column depends on them as far as a Cholesky factor can tell.
  subroutine express(self, j, pivot)
    type(master), intent(inout) :: self
    integer, intent(in) :: j
    real(wp), intent(out) :: pivot
    real(wp), parameter :: dependent = 1.0e-7_wp  !! This sine is above sqrt(epsilon).
    real(wp) :: length
    integer :: i, m

    m = self%size
    self%rest = 0
    call add_difference(self, j, 1.0_wp, self%rest)
    self%scratch = self%h*self%rest
    length = sqrt(dot(self%rest, self%scratch))
    do i = 1, m
      self%above(i) = difference_dot(self, self%members(i), self%scratch)
    end do
    call solve_transposed(self%r, self%above(:m))
    self%coefficients(:m) = self%above(:m)
    call solve_upper(self%r, self%coefficients(:m))
    do i = 1, m
      ! A coefficient that is only rounding must not block a step.
      if (abs(self%coefficients(i))*self%r(packed_size(i)) < 1.0e-15_wp*length) then
        self%coefficients(i) = 0
      else
        call add_difference(self, self%members(i), -self%coefficients(i), self%rest)
      end if
    end do
    self%scratch = self%h*self%rest
    pivot = sqrt(dot(self%rest, self%scratch))
    if (m == size(self%d) .or. .not. pivot > dependent*length) pivot = 0
  end subroutine express

  !> Make the column just expressed a member.
  subroutine admit(self, j, pivot)
    type(master), intent(inout) :: self
    integer, intent(in) :: j
    real(wp), intent(in) :: pivot

    call append_column(self%r, self%above(:self%size), pivot)
    self%size = self%size + 1
    self%members(self%size) = j
  end subroutine admit

  !> Let go of a member or a reference that has no weight left. A reference's place goes to its
  !> part's first member, which keeps R triangular, or else to the `entering` cut.
  subroutine release(self, j, entering)
    type(master), intent(inout) :: self
    integer, intent(in) :: j, entering
    integer :: i, k, m, first

    m = self%size
    k = self%part(j)
    self%weights(j) = 0
    first = findloc(self%members(:m), j, 1)
    if (first == 0) then
      first = findloc(self%part(self%members(:m)), k, 1)
      self%reference(k) = entering
      if (first == 0) return
      self%reference(k) = self%members(first)
      do i = first + 1, m
        if (self%part(self%members(i)) /= k) cycle
        associate (column => self%r(packed_size(i - 1) + 1:packed_size(i - 1) + first))
          column = column - self%r(packed_size(first - 1) + 1:packed_size(first))
        end associate
      end do
    end if
    call remove_column(self%r, m, first, self%scratch, self%sines)
    self%members(first:m - 1) = self%members(first + 1:m)
    self%size = m - 1
  end subroutine release

  !> Factor afresh. A member that has become dependent gives its weight back.
  subroutine refactor(self)
    type(master), intent(inout) :: self
    real(wp) :: pivot
    integer :: i, j, m

    m = self%size
    self%size = 0
    do i = 1, m
      j = self%members(i)
      call express(self, j, pivot)
      if (pivot > 0) then
        call admit(self, j, pivot)
      else
        self%weights(j) = 0
      end if
    end do
  end subroutine refactor

end module nsb_master_basis

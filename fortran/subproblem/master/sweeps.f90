!> The master problem of a large sum, by block coordinate descent on its dual:
!>
!>     minimise  |u|^2/2 + sum of weight_j slack_j,  where  u = -(sum of weight_j z_j).
!>
!> The weights of a part's cuts lie in a simplex, and those of the limits are nonnegative. The
!> caller has scaled the columns so that the metric is the identity, and u is then the step.
!>
!> A *sweep* improves each part's weights in turn, and then each limit's. Its work follows the
!> columns' nonzeros, and nothing is factored. Nesterov's momentum carries on between sweeps.
module nsb_master_sweeps
  use nsb_numbers, only: infinity, wp
  use nsb_sparse, only: add_column, column_dot, sparse_columns
  use nsb_vectors, only: dot
  implicit none(type, external)
  private
  public :: sweeper, sweep_until

  !> The products of one part's cuts with one another. A column is computed when it is first used.
  type :: gram_matrix
    real(wp), allocatable :: entries(:, :)
    logical, allocatable :: is_known(:)
  end type gram_matrix

  type :: sweeper
    type(sparse_columns) :: z
    !> Part k has the columns from ends(k - 1) + 1 to ends(k). The limits are the first ends(0).
    integer, pointer, contiguous :: ends(:) => null()
    real(wp), pointer, contiguous :: slack(:) => null(), weights(:) => null(), u(:) => null()
    !> This is each weight's change since the end of the last sweep. It is summed from the changes,
    !> and so is u, since they may be far below the weights' rounding errors.
    real(wp), allocatable :: velocity(:)
    real(wp), allocatable :: squared_lengths(:)  !! of the limits
    type(gram_matrix), allocatable :: gram(:)
    real(wp), allocatable :: zeros(:)  !! n of them, to spread a column in
  end type sweeper

contains

  !> Sweep until the duality gap is at most a share `gap` of the predicted decrease, or that
  !> decrease is `negligible`. Return the share that was reached.
  subroutine sweep_until(self, gap, negligible, most_sweeps, reached)
    type(sweeper), intent(inout) :: self
    real(wp), intent(in) :: gap, negligible
    integer, intent(in) :: most_sweeps
    real(wp), intent(out) :: reached
    integer, parameter :: period = 4  !! A test of the gap costs half a sweep, so it is this rare.
    real(wp) :: last_square, square, decrease
    integer :: age, sweeps

    call begin(self)
    age = 0
    square = dot(self%u, self%u)
    do sweeps = 1, most_sweeps
      call extrapolate(self, max(age - 1, 0)/(age + 2.0_wp))
      call sweep(self)
      last_square = square
      square = dot(self%u, self%u)
      age = age + 1
      ! The momentum starts afresh whenever the objective has risen (O'Donoghue and Candes).
      if ((square - last_square)/2 + dot(self%velocity, self%slack) > 0) age = 0
      if (mod(sweeps, period) /= 0 .and. sweeps < most_sweeps) cycle
      decrease = square + dot(self%weights, self%slack)
      reached = 0
      if (decrease <= negligible) exit
      reached = duality_gap(self)/decrease
      if (.not. reached > gap) exit
    end do
  end subroutine sweep_until

  subroutine begin(self)
    type(sweeper), intent(inout) :: self
    integer :: j, k

    allocate (self%velocity(size(self%weights)), self%zeros(size(self%u)), source=0.0_wp)
    allocate (self%squared_lengths(self%ends(0)), self%gram(ubound(self%ends, 1)))
    do j = 1, self%ends(0)
      self%squared_lengths(j) = sum(self%z%values(self%z%starts(j) + 1:self%z%starts(j + 1))**2)
    end do
    do k = 1, size(self%gram)
      associate (cuts => self%ends(k) - self%ends(k - 1))
        allocate (self%gram(k)%entries(cuts, cuts))
        allocate (self%gram(k)%is_known(cuts), source=.false.)
      end associate
    end do
    self%u = 0
    do j = 1, size(self%weights)
      if (self%weights(j) > 0) call add_column(self%z, j, -self%weights(j), self%u)
    end do
  end subroutine begin

  !> Move on by a share of the last change, as far as the weights stay feasible.
  subroutine extrapolate(self, momentum)
    type(sweeper), intent(inout) :: self
    real(wp), intent(in) :: momentum
    real(wp) :: surplus
    integer :: j, k

    self%velocity = merge(max(momentum*self%velocity, -self%weights), 0.0_wp, self%weights > 0)
    do k = 1, size(self%gram)
      associate (change => self%velocity(self%ends(k - 1) + 1:self%ends(k)), &
                 weights => self%weights(self%ends(k - 1) + 1:self%ends(k)))
        surplus = sum(change)
        change = change - surplus/(1 + surplus)*(weights + change)
      end associate
    end do
    self%weights = max(self%weights + self%velocity, 0.0_wp)
    do j = 1, size(self%weights)
      if (self%velocity(j) /= 0) call add_column(self%z, j, -self%velocity(j), self%u)
    end do
  end subroutine extrapolate

  !> The limits come last, so that the step meets the bounds, which are orthogonal to one another.
  subroutine sweep(self)
    type(sweeper), intent(inout) :: self
    real(wp) :: change
    integer :: j, k

    do k = 1, size(self%gram)
      if (self%ends(k) - self%ends(k - 1) > 1) call improve_part(self, k)
    end do
    do j = 1, self%ends(0)
      if (self%squared_lengths(j) == 0) cycle
      change = max(height(self, j)/self%squared_lengths(j), -self%weights(j))
      if (change == 0) cycle
      self%weights(j) = self%weights(j) + change
      self%velocity(j) = self%velocity(j) + change
      call add_column(self%z, j, -change, self%u)
    end do
  end subroutine sweep

  !> Shift weight from the lowest cut that has some to the highest, pair after pair.
  subroutine improve_part(self, k)
    type(sweeper), intent(inout) :: self
    integer, intent(in) :: k
    real(wp), parameter :: enough = 0.1_wp  !! The spread of the heights is to fall to this share.
    real(wp), dimension(self%ends(k) - self%ends(k - 1)) :: heights, changes
    real(wp) :: spread, first_spread, curvature, shift
    integer :: before, high, low, i, pair

    before = self%ends(k - 1)
    do i = 1, size(heights)
      heights(i) = height(self, before + i)
    end do
    changes = 0
    first_spread = 0
    associate (weights => self%weights(before + 1:self%ends(k)), gram => self%gram(k)%entries)
      do pair = 1, size(heights)
        call find_pair(heights, weights, high, low)
        spread = heights(high) - heights(low)
        if (pair == 1) first_spread = spread
        if (.not. spread > enough*first_spread) exit
        if (.not. self%gram(k)%is_known(high)) call compute_products(self, k, high)
        if (.not. self%gram(k)%is_known(low)) call compute_products(self, k, low)
        curvature = gram(high, high) - 2*gram(high, low) + gram(low, low)
        shift = weights(low)
        if (spread < shift*curvature) shift = spread/curvature
        weights(high) = weights(high) + shift
        weights(low) = weights(low) - shift
        changes(high) = changes(high) + shift
        changes(low) = changes(low) - shift
        heights = heights - shift*(gram(:, high) - gram(:, low))
      end do
    end associate
    do i = 1, size(heights)
      if (changes(i) == 0) cycle
      self%velocity(before + i) = self%velocity(before + i) + changes(i)
      call add_column(self%z, before + i, -changes(i), self%u)
    end do
  end subroutine improve_part

  pure subroutine find_pair(heights, weights, high, low)
    real(wp), intent(in), contiguous :: heights(:), weights(:)
    integer, intent(out) :: high, low
    real(wp) :: highest, lowest, if_weighted
    integer :: i

    high = 1
    low = 1
    highest = -infinity
    lowest = infinity
    do i = 1, size(heights)
      if_weighted = merge(heights(i), infinity, weights(i) > 0)
      high = merge(i, high, heights(i) > highest)
      low = merge(i, low, if_weighted < lowest)
      highest = max(highest, heights(i))
      lowest = min(lowest, if_weighted)
    end do
  end subroutine find_pair

  !> Fill column i of part k's Gram matrix.
  subroutine compute_products(self, k, i)
    type(sweeper), intent(inout) :: self
    integer, intent(in) :: k, i
    integer :: other

    associate (gram => self%gram(k), before => self%ends(k - 1))
      call add_column(self%z, before + i, 1.0_wp, self%zeros)
      do other = 1, size(gram%is_known)
        if (gram%is_known(other)) then
          gram%entries(other, i) = gram%entries(i, other)
        else
          gram%entries(other, i) = column_dot(self%z, before + other, self%zeros)
        end if
      end do
      call add_column(self%z, before + i, -1.0_wp, self%zeros)
      gram%is_known(i) = .true.
    end associate
  end subroutine compute_products

  !> Return a column's value at the step. A limit is violated if that is positive.
  pure real(wp) function height(self, j)
    type(sweeper), intent(in) :: self
    integer, intent(in) :: j

    height = column_dot(self%z, j, self%u) - self%slack(j)
  end function height

  !> Return how far the model at u is above the aggregate. A violated limit counts with the weight
  !> that it would have after its next change.
  pure real(wp) function duality_gap(self) result(gap)
    type(sweeper), intent(in) :: self
    real(wp) :: at_step, highest, mean
    integer :: j, k

    gap = 0
    do j = 1, self%ends(0)
      if (self%squared_lengths(j) == 0) cycle
      at_step = height(self, j)
      gap = gap + abs(at_step)*(self%weights(j) + max(at_step, 0.0_wp)/self%squared_lengths(j))
    end do
    do k = 1, size(self%gram)
      highest = -infinity
      mean = 0
      do j = self%ends(k - 1) + 1, self%ends(k)
        at_step = height(self, j)
        highest = max(highest, at_step)
        mean = mean + self%weights(j)*at_step
      end do
      gap = gap + (highest - mean)
    end do
  end function duality_gap

end module nsb_master_sweeps

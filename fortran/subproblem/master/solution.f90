!> A dual active-set method for the master problem of a sum. The weights are always those of a valid
!> aggregate, so a solve may end early, and the next goes on from there.
module nsb_master_solution
  use nsb_master_basis, only: add_difference, admit, excess, express, master, release, solve_normal
  use nsb_numbers, only: infinity, wp
  use nsb_sparse, only: add_column, column_dot, column_size
  implicit none(type, external)
  private
  public :: solve_master

  type :: pricing
    real(wp), allocatable :: rates(:)  !! how fast each part's reference loses weight
    real(wp), allocatable :: worst(:)  !! each part's largest excess
    integer, allocatable :: candidate(:)  !! the cut that has that excess
    logical, allocatable :: is_closed(:)  !! The column has weight, or it entered in vain.
    integer :: steps_left
  end type pricing

contains

  !> Until the limits hold, and the model at d is within a share `gap` of the predicted decrease.
  !> With no `steps`, it only makes the members tight.
  subroutine solve_master(self, gap, steps, is_solved)
    type(master), intent(inout) :: self
    real(wp), intent(in) :: gap
    integer, intent(in) :: steps
    logical, intent(out) :: is_solved
    type(pricing) :: prices
    real(wp) :: decrease
    integer :: before

    allocate (prices%rates(0:size(self%reference)), source=0.0_wp)
    allocate (prices%worst(size(self%reference)), prices%candidate(size(self%reference)))
    allocate (prices%is_closed(size(self%part)), source=.false.)
    prices%steps_left = steps
    call find_direction(self)
    call settle(self, prices)
    do
      call settle(self, prices)  ! which is also a step of iterative refinement
      is_solved = .false.
      if (prices%steps_left <= 0) exit
      before = prices%steps_left
      call enter_limits(self, prices)
      call price_cuts(self, prices)
      decrease = sum(self%d**2/self%h) + sum(self%weights*self%slack, self%weights > 0)
      if (sum(prices%worst) > gap*decrease) call enter_cuts(self, prices)
      is_solved = prices%steps_left == before
      if (is_solved) exit
    end do
  end subroutine solve_master

  !> From the members' weights.
  subroutine find_direction(self)
    type(master), intent(inout) :: self
    integer :: i, j

    self%weights(self%reference) = 1
    do i = 1, self%size
      j = self%members(i)
      if (self%part(j) == 0) cycle
      associate (left => self%weights(self%reference(self%part(j))))
        left = max(left - self%weights(j), 0.0_wp)
      end associate
    end do
    self%d = 0
    do j = 1, size(self%weights)
      if (self%weights(j) > 0) call add_column(self%z, j, -self%weights(j), self%d)
    end do
    self%d = self%h*self%d
  end subroutine find_direction

  !> Move the weights until every member is tight, letting go of those that reach zero.
  subroutine settle(self, prices)
    type(master), intent(inout) :: self
    type(pricing), intent(inout) :: prices
    real(wp) :: step
    integer :: i, blocking

    do while (self%size > 0)
      associate (rates => self%coefficients(:self%size))
        do i = 1, self%size
          rates(i) = -excess(self, self%members(i))
        end do
        call solve_normal(self, rates)
        self%rest = 0
        do i = 1, self%size
          call add_difference(self, self%members(i), -rates(i), self%rest)
        end do
      end associate
      step = 1
      call shift_weights(self, prices, 0, step, blocking)
      if (blocking == 0) exit
      call release(self, blocking, 0)
      prices%is_closed(blocking) = .false.
    end do
  end subroutine settle

  !> The members lose weight at the rates in `coefficients`, any `entering` column gains it at rate
  !> 1, and the aggregate changes by `rest`. That goes on for the step, or until a weight is zero.
  subroutine shift_weights(self, prices, entering, step, blocking)
    type(master), intent(inout) :: self
    type(pricing), intent(inout) :: prices
    integer, intent(in) :: entering
    real(wp), intent(inout) :: step
    integer, intent(out) :: blocking
    integer :: i, j, last

    last = self%size
    if (entering > 0) then
      last = last + 1
      self%members(last) = entering
      self%coefficients(last) = -1
    end if
    do i = 1, last
      associate (rate => prices%rates(self%part(self%members(i))))
        rate = rate - self%coefficients(i)
      end associate
    end do
    blocking = 0
    do i = 1, last
      j = self%members(i)
      call test(j, self%coefficients(i))
      if (self%part(j) > 0) call test(self%reference(self%part(j)), prices%rates(self%part(j)))
    end do
    do i = 1, last
      j = self%members(i)
      if (step < infinity) call lose(j, self%coefficients(i))
      if (self%part(j) == 0) cycle
      if (step < infinity) call lose(self%reference(self%part(j)), prices%rates(self%part(j)))
      prices%rates(self%part(j)) = 0
    end do
    if (step < infinity) self%d = self%d - step*self%h*self%rest

  contains

    subroutine test(column, rate)
      integer, intent(in) :: column
      real(wp), intent(in) :: rate

      if (.not. (rate > 0 .and. self%weights(column) < step*rate)) return
      step = self%weights(column)/rate
      blocking = column
    end subroutine test

    subroutine lose(column, rate)
      integer, intent(in) :: column
      real(wp), intent(in) :: rate

      self%weights(column) = max(self%weights(column) - step*rate, 0.0_wp)
    end subroutine lose

  end subroutine shift_weights

  !> Raise a violated column's weight until it is tight (Goldfarb and Idnani).
  subroutine enter(self, prices, j)
    type(master), intent(inout) :: self
    type(pricing), intent(inout) :: prices
    integer, intent(in) :: j
    real(wp), parameter :: negligible = 1.0e-10_wp  !! This is a share of the largest coefficient.
    real(wp) :: pivot, step
    integer :: blocking

    prices%is_closed(j) = .true.
    do
      prices%steps_left = prices%steps_left - 1
      call express(self, j, pivot)
      if (pivot > 0) then
        step = max(excess(self, j), 0.0_wp)/pivot**2
      else
        step = infinity
        self%rest = 0
        associate (rates => self%coefficients(:self%size))
          where (abs(rates) < negligible*maxval(abs(rates))) rates = 0
        end associate
      end if
      call shift_weights(self, prices, j, step, blocking)
      if (blocking == 0) exit
      call release(self, blocking, j)
      prices%is_closed(blocking) = .false.
      if (self%part(j) == 0) cycle
      if (self%reference(self%part(j)) == j) return
    end do
    if (pivot > 0) then
      call admit(self, j, pivot)
    else if (self%weights(j) > 0) then  ! The limits contradict one another.
      self%weights(j) = 0
      call find_direction(self)
    end if
  end subroutine enter

  subroutine enter_limits(self, prices)
    type(master), intent(inout) :: self
    type(pricing), intent(inout) :: prices
    integer :: j

    prices%is_closed(self%members(:self%size)) = .true.
    do j = 1, size(self%part)
      if (self%part(j) > 0 .or. prices%is_closed(j)) cycle
      if (is_violated(self, j)) call enter(self, prices, j)
    end do
  end subroutine enter_limits

  !> The worse half or so of the candidates. Their steps will change the others' excess anyway.
  subroutine enter_cuts(self, prices)
    type(master), intent(inout) :: self
    type(pricing), intent(inout) :: prices
    real(wp) :: least
    integer :: j, k

    least = sum(prices%worst)/count(prices%worst > 0)/2
    do k = 1, size(self%reference)
      if (.not. prices%worst(k) > least) cycle
      j = prices%candidate(k)
      if (is_violated(self, j)) call enter(self, prices, j)
    end do
  end subroutine enter_cuts

  !> Find each part's most violated cut.
  subroutine price_cuts(self, prices)
    type(master), intent(in) :: self
    type(pricing), intent(inout) :: prices
    real(wp), allocatable :: reference_values(:)
    real(wp) :: over
    integer :: j, k

    allocate (reference_values(size(self%reference)))
    do k = 1, size(reference_values)
      j = self%reference(k)
      reference_values(k) = column_dot(self%z, j, self%d) - self%slack(j)
    end do
    prices%worst = 0
    do j = 1, size(self%part)
      k = self%part(j)
      if (k == 0 .or. prices%is_closed(j)) cycle
      over = column_dot(self%z, j, self%d) - self%slack(j) - reference_values(k)
      if (.not. over > prices%worst(k)) cycle
      prices%worst(k) = over
      prices%candidate(k) = j
    end do
  end subroutine price_cuts

  !> Say whether the column's constraint is violated by more than rounding.
  pure logical function is_violated(self, j)
    type(master), intent(in) :: self
    integer, intent(in) :: j
    real(wp), parameter :: rounding = 1.0e-13_wp
    real(wp) :: over, terms

    over = excess(self, j)
    is_violated = over > 0
    if (.not. is_violated) return
    terms = column_size(self%z, j, self%d) + abs(self%slack(j))
    if (self%part(j) > 0) terms = terms + column_size(self%z, self%reference(self%part(j)), self%d)
    is_violated = over > rounding*terms
  end function is_violated

end module nsb_master_solution
